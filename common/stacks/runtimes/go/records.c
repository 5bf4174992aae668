/*
 * Go describes each type that it allocates, for its collector and for reflection: with the name,
 * type and offset of every field. runtime.malg allocates a goroutine, so it leads to that type, and
 * the fields lead to the other two.
 */
#include <stddef.h>

#include "stacks/runtimes/go/go.h"

enum go_record { G, M, SUDOG };

struct member {
    char path[32]; /* names of fields, with dots between */
    uint8_t record;
    uint8_t size;  /* that it must have */
    uint8_t place; /* in our own structure */
    bool is_optional;
};

#define OF_G(path, size, name, ...)                                                                \
    {                                                                                              \
        path, G, size, .place = offsetof(struct go_g, name), __VA_ARGS__                           \
    }
#define OF_M(path, name)                                                                           \
    {                                                                                              \
        path, M, 8, .place = offsetof(struct go_m, name)                                           \
    }
#define OF_SUDOG(path, name, ...)                                                                  \
    {                                                                                              \
        path, SUDOG, 8, .place = offsetof(struct go_sudog, name), __VA_ARGS__                      \
    }

static const struct member members[] = {
    OF_G("goid", 8, id),
    OF_G("atomicstatus", 4, status),
    OF_G("waitreason", 1, reason),
    OF_G("waitsince", 8, wait_since, true),
    OF_G("stack.lo", 8, low),
    OF_G("stack.hi", 8, high),
    OF_G("stktopsp", 8, top_sp),
    OF_G("sched.sp", 8, sp),
    OF_G("sched.pc", 8, pc),
    OF_G("sched.lr", 8, lr),
    OF_G("sched.g", 8, self),
    OF_G("syscallsp", 8, syscall_sp),
    OF_G("syscallpc", 8, syscall_pc),
    OF_G("trackingSeq", 1, switches, true),
    OF_G("m", 8, m),
    OF_G("waiting", 8, sudog),
    OF_G("startpc", 8, start_pc),
    OF_G("gopc", 8, creator_pc),
    OF_G("parentGoid", 8, parent, true), /* from 1.21 */
    OF_M("g0", g0),
    OF_M("curg", current),
    OF_M("procid", ns_tid),
    OF_M("alllink", next),
    OF_M("vdsoSP", vdso_sp),
    OF_M("vdsoPC", vdso_pc),
    OF_SUDOG("g", g),
    OF_SUDOG("waitlink", next),
    OF_SUDOG("c", channel, true),                      /* up to 1.25 */
    OF_SUDOG("c.maybeTraceablePtr.vu", channel, true), /* from 1.26 */
};
_Static_assert(COUNT(members) <= MOST_GO_MEMBERS, "struct go_records has too little room");

/* The description of a type, of a field, and of a name. */
enum { TYPE_SIZE = 0, TYPE_KIND = 23, POINTER_TARGET = 48, STRUCT_FIELDS = 56, FIELD_COUNT = 64 };
enum { KIND_MASK = 31, KIND_POINTER = 22, KIND_STRUCT = 25 };
struct field {
    uint64_t name, type, offset;
};
enum { NAME_LENGTH = 1, NAME_TEXT = 2 };

enum { MOST_FIELDS = 256, LARGEST_SPAN = 4096, BEING_SCANNED = 0x1000 };

struct type_reader {
    struct heap *heap;
    unsigned shift; /* Go 1.18 keeps a flag in the lowest bit of an offset */
};

static bool is_of_kind(struct heap *heap, uint64_t type, uint8_t kind)
{
    return (heap_u8(heap, type + TYPE_KIND) & KIND_MASK) == kind;
}

static bool find_field(struct heap *heap, uint64_t type, const char *name, size_t length,
                       struct field *out)
{
    const uint64_t fields = heap_word(heap, type + STRUCT_FIELDS);
    const uint64_t count = heap_word(heap, type + FIELD_COUNT);
    char text[sizeof(members->path)];

    if (!is_of_kind(heap, type, KIND_STRUCT) || count > MOST_FIELDS || length > sizeof(text))
        return false;
    for (uint64_t i = 0; i < count; i++)
        if (heap_read(heap, fields + i * sizeof(*out), out, sizeof(*out)) &&
            heap_u8(heap, out->name + NAME_LENGTH) == length &&
            heap_read(heap, out->name + NAME_TEXT, text, length) && memcmp(text, name, length) == 0)
            return true;
    return false;
}

/* The offset is from the start of the outermost structure. */
static bool follow_path(const struct type_reader *reader, uint64_t type, const char *path,
                        struct field *out)
{
    uint64_t offset = 0;

    for (size_t length;; path += length + 1) {
        length = strcspn(path, ".");
        if (!find_field(reader->heap, type, path, length, out))
            return false;
        type = out->type;
        out->offset = offset = known_sum(offset, out->offset >> reader->shift);
        if (!path[length])
            return true;
    }
}

static uint64_t type_behind(const struct type_reader *reader, uint64_t type, const char *pointer)
{
    struct field field;

    return follow_path(reader, type, pointer, &field) &&
                   is_of_kind(reader->heap, field.type, KIND_POINTER)
               ? heap_word(reader->heap, field.type + POINTER_TARGET)
               : 0;
}

static bool read_layouts(struct heap *heap, uint64_t g, struct go_records *out)
{
    struct type_reader reader = {heap, 0};
    struct field field;

    if (!follow_path(&reader, g, "stack.hi", &field))
        return false;
    reader.shift = field.offset == 2 * sizeof(uint64_t);
    const uint64_t types[GO_RECORDS] = {
        [G] = g, [M] = type_behind(&reader, g, "m"), [SUDOG] = type_behind(&reader, g, "waiting")};

    *out = (struct go_records){0};
    for (size_t i = 0; i < COUNT(members); i++) {
        const struct member *member = &members[i];
        const uint64_t type = types[member->record];

        if (follow_path(&reader, type, member->path, &field) &&
            heap_word(heap, field.type + TYPE_SIZE) == member->size &&
            known_sum(field.offset, member->size) <=
                MIN(heap_word(heap, type + TYPE_SIZE), LARGEST_SPAN)) {
            out->members[i].offset = (uint16_t)field.offset;
            out->members[i].size = member->size;
            out->spans[member->record] =
                (uint16_t)MAX(out->spans[member->record], field.offset + member->size);
        } else if (!member->is_optional) {
            return false;
        }
    }
    return true;
}

int go_find_records(struct runtime *runtime, struct go_records *out)
{
    const struct go_references types = go_references_of(runtime, "runtime.malg");
    struct heap *heap = runtime->heap;
    bool is_unrelocated = false;

    for (size_t i = 0; i < types.count; i++) {
        const uint64_t type = types.addresses[i];

        if (read_layouts(heap, type, out))
            return 0;
        is_unrelocated |= is_of_kind(heap, type, KIND_STRUCT) &&
                          heap_word(heap, type + STRUCT_FIELDS) < runtime->bias;
    }
    return is_unrelocated ? EAGAIN
                          : fail(ENOTSUP, "its description of goroutines is missing or of an "
                                          "unknown form; try dlv, or a later pstack");
}

static bool read_record(const struct runtime *runtime, enum go_record record, uint64_t address,
                        void *out, size_t size)
{
    const struct go_records *records = &go_of(runtime)->records;
    uint8_t bytes[LARGEST_SPAN];

    memset(out, 0, size);
    if (address % sizeof(uint64_t) != 0 ||
        !heap_read(runtime->heap, address, bytes, records->spans[record]))
        return false;
    for (size_t i = 0; i < COUNT(members); i++)
        if (members[i].record == record)
            memcpy((char *)out + members[i].place, bytes + records->members[i].offset,
                   records->members[i].size);
    return true;
}

bool go_read_g(const struct runtime *runtime, uint64_t address, struct go_g *out)
{
    const bool is_read = read_record(runtime, G, address, out, sizeof(*out));

    out->status &= ~(uint64_t)BEING_SCANNED;
    return is_read;
}

bool go_read_sudog(const struct runtime *runtime, uint64_t address, struct go_sudog *out)
{
    return read_record(runtime, SUDOG, address, out, sizeof(*out));
}

bool go_read_m(const struct runtime *runtime, uint64_t address, struct go_m *out)
{
    struct go_g g0;

    return read_record(runtime, M, address, out, sizeof(*out)) &&
           go_read_g(runtime, out->g0, &g0) && g0.m == address;
}
