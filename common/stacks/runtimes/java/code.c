/* From a pc to the generated code that holds it, and to the methods that were compiled into that.
 */
#include "stacks/runtimes/java/hotspot.h"

enum { LARGEST_JAVA_FRAME = 1 << 20 };

static void add_code_heap(struct jvm *jvm, uint64_t heap)
{
    enum { WIDEST_SHIFT = 16 };
    const uint64_t memory = heap + jvm_fact(jvm, HEAP_MEMORY);
    const struct code_heap found = {jvm_field(jvm, memory, SPACE_LOW),
                                    jvm_field(jvm, memory, SPACE_HIGH),
                                    jvm_field(jvm, heap + jvm_fact(jvm, HEAP_SEGMENTS), SPACE_LOW),
                                    (unsigned)jvm_field(jvm, heap, HEAP_SHIFT)};

    if (found.start && found.start < found.end && found.shift <= WIDEST_SHIFT)
        jvm->code_heaps[jvm->code_heap_count++] = found;
}

bool jvm_find_code(struct jvm *jvm)
{
    const uint64_t list = jvm_field(jvm, 0, CODE_HEAPS);
    const uint64_t interpreter = jvm_field(jvm, 0, INTERPRETER);

    if (!list)
        add_code_heap(jvm, jvm_field(jvm, 0, CODE_HEAP));
    for (size_t i = 0; list && i < MIN(jvm_field(jvm, list, LIST_LENGTH), MOST_CODE_HEAPS); i++)
        add_code_heap(jvm, heap_word(jvm->heap, jvm_field(jvm, list, LIST_DATA) + i * WORD));
    jvm->interpreter_start = jvm_field(jvm, interpreter, QUEUE_BUFFER);
    jvm->interpreter_end = jvm->interpreter_start + jvm_field(jvm, interpreter, QUEUE_LIMIT);
    jvm->call_stub_return = jvm_field(jvm, 0, CALL_STUB_RETURN);
    return jvm_is_generated(jvm, jvm->interpreter_start) &&
           jvm_is_generated(jvm, jvm->call_stub_return);
}

static const struct code_heap *code_heap_of(const struct jvm *jvm, uint64_t pc)
{
    for (size_t i = 0; i < jvm->code_heap_count; i++)
        if (pc >= jvm->code_heaps[i].start && pc < jvm->code_heaps[i].end)
            return &jvm->code_heaps[i];
    return NULL;
}

bool jvm_is_generated(const struct jvm *jvm, uint64_t pc)
{
    return code_heap_of(jvm, pc);
}

bool jvm_is_in_libjvm(const struct jvm *jvm, uint64_t pc)
{
    struct space *space = jvm->runtime->space;

    return region_module(space, space_region(space, pc)) == jvm->runtime->module;
}

/* Each segment's byte says how far to go back towards the start of its block. */
static uint64_t block_of(const struct jvm *jvm, const struct code_heap *heap, uint64_t pc)
{
    enum { FREE = 0xff, MOST_HOPS = 1 << 14 };
    uint64_t segment = (pc - heap->start) >> heap->shift;
    uint8_t back;

    for (int hops = 0; hops < MOST_HOPS; hops++, segment -= back) {
        if (!heap_read(jvm->heap, heap->segments + segment, &back, 1) || back == FREE ||
            back > segment)
            return 0;
        if (back == 0)
            return heap->start + (segment << heap->shift);
    }
    return 0;
}

static int64_t signed_field(const struct jvm *jvm, uint64_t base, enum fact fact)
{
    return (int64_t)cut_to_bits(jvm_field(jvm, base, fact),
                                (uint64_t)jvm->layout.size[fact] * CHAR_BIT, true);
}

/* Some releases keep the address of a part of a blob, and others its offset. */
static uint64_t part_of(const struct jvm *jvm, uint64_t blob, enum fact fact)
{
    return jvm_field(jvm, blob, fact) + (jvm->layout.size[fact] == WORD ? 0 : blob);
}

static bool is_virtual_entry(const struct jvm *jvm, uint64_t blob)
{
    const uint64_t constant = jvm_field(jvm, jvm_field(jvm, blob, NMETHOD_METHOD), METHOD_CONST);
    const uint64_t name = jvm_pool_symbol(jvm, jvm_field(jvm, constant, CONST_POOL),
                                          jvm_field(jvm, constant, CONST_NAME));

    return jvm_symbol_is(jvm, name, "enterSpecial");
}

static enum blob_kind kind_of(const struct jvm *jvm, uint64_t blob, const char *name)
{
    if (equal(name, "nmethod"))
        return COMPILED;
    if (equal(name, "native nmethod"))
        return is_virtual_entry(jvm, blob) ? VIRTUAL_ENTRY : NATIVE_WRAPPER;
    return after_prefix(name, "StubRoutines") && strstr(name, "continuation") ? RETURN_BARRIER
                                                                              : OTHER_STUB;
}

bool jvm_find_blob(const struct jvm *jvm, uint64_t pc, struct blob *out)
{
    *out = (struct blob){.kind = pc == jvm->call_stub_return ? CALL_STUB : INTERPRETED};
    if (out->kind == CALL_STUB || (pc >= jvm->interpreter_start && pc < jvm->interpreter_end))
        return true;
    const struct code_heap *heap = code_heap_of(jvm, pc);
    const uint64_t block = heap ? block_of(jvm, heap, pc) : 0;
    const uint64_t blob = block + jvm_fact(jvm, BLOCK_BYTES);

    if (!block || !jvm_field(jvm, block, BLOCK_USED) ||
        pc - blob >= jvm_field(jvm, blob, BLOB_SIZE))
        return false;
    const uint64_t name = jvm_field(jvm, blob, BLOB_NAME);
    const uint64_t frame_size = jvm_field(jvm, blob, BLOB_FRAME_WORDS) * WORD;

    for (size_t i = 0; name && i + 1 < sizeof(out->name); i++)
        if (!(out->name[i] = (char)heap_u8(jvm->heap, name + i)))
            break;
    out->kind = kind_of(jvm, blob, out->name);
    out->address = blob;
    out->code = part_of(jvm, blob, BLOB_CODE);
    out->frame_size = frame_size <= LARGEST_JAVA_FRAME ? frame_size : 0;
    out->frame_complete = out->code + (uint64_t)signed_field(jvm, blob, BLOB_FRAME_COMPLETE);
    return out->name[0] && pc >= out->code;
}

bool jvm_is_deoptimised(const struct jvm *jvm, const struct blob *blob, uint64_t pc, uint64_t *slot)
{
    *slot = jvm_field(jvm, blob->address, NMETHOD_ORIGINAL_PC);
    return pc == part_of(jvm, blob->address, NMETHOD_DEOPT) ||
           pc == part_of(jvm, blob->address, NMETHOD_DEOPT_HANDLE);
}

struct extent {
    uint64_t start, end;
};

/* What the compiler has recorded: for each of some pcs a scope, and in each scope a method. */
struct records {
    struct extent pcs, scopes, methods;
};

static struct records records_of(const struct jvm *jvm, uint64_t blob)
{
    const uint64_t pcs = jvm_field(jvm, blob, NMETHOD_PCS);
    const uint64_t metadata = jvm_field(jvm, blob, NMETHOD_METADATA);

    if (!jvm_has(jvm, NMETHOD_IMMUTABLE)) {
        const uint64_t scopes = part_of(jvm, blob, NMETHOD_SCOPES);

        return (struct records){{blob + pcs, part_of(jvm, blob, NMETHOD_DEPENDENCIES)},
                                {scopes, blob + pcs},
                                {blob + metadata, scopes}};
    }
    const uint64_t data = jvm_field(jvm, blob, NMETHOD_IMMUTABLE);
    const uint64_t scopes = data + jvm_field(jvm, blob, NMETHOD_SCOPES);
    const uint64_t mutable = jvm_field(jvm, blob, BLOB_MUTABLE);

    return (struct records){
        {data + pcs, scopes},
        {scopes, data + jvm_field(jvm, blob, NMETHOD_IMMUTABLE_SIZE)},
        mutable ? (struct extent){mutable + jvm_field(jvm, blob, BLOB_RELOCATION_SIZE),
                                  mutable + jvm_field(jvm, blob, BLOB_MUTABLE_SIZE)}
                : (struct extent){part_of(jvm, blob, BLOB_DATA) + metadata,
                                  part_of(jvm, blob, BLOB_SIZE)}};
}

uint32_t jvm_find_scope(const struct jvm *jvm, const struct blob *blob, uint64_t pc, bool *is_exact)
{
    const struct extent pcs = records_of(jvm, blob->address).pcs;
    const uint64_t size = MAX(jvm_fact(jvm, PC_DESC_BYTES), 1);
    const uint64_t count = pcs.end > pcs.start ? (pcs.end - pcs.start) / size : 0;
    const int64_t wanted = (int64_t)(pc - blob->code);
    uint64_t low = 0;

    for (uint64_t high = count; low < high;) {
        const uint64_t middle = low + (high - low) / 2;

        if (signed_field(jvm, pcs.start + middle * size, PC_DESC_OFFSET) < wanted)
            low = middle + 1;
        else
            high = middle;
    }
    const uint64_t found = pcs.start + low * size;
    const uint32_t scope = low < count ? (uint32_t)jvm_field(jvm, found, PC_DESC_SCOPE) : 0;

    *is_exact = scope && signed_field(jvm, found, PC_DESC_OFFSET) == wanted;
    return scope;
}

bool jvm_read_scope(const struct jvm *jvm, const struct blob *blob, uint32_t offset,
                    struct scope *out)
{
    const struct records records = records_of(jvm, blob->address);
    struct number_stream stream = {jvm, records.scopes.start + offset, .end = records.scopes.end};

    out->caller = jvm_next_number(&stream);
    const uint64_t index = jvm_next_number(&stream);
    const uint64_t slot = records.methods.start + (index - 1) * WORD;
    const uint32_t bci = jvm_next_number(&stream);

    /* Both count from 1. A bci of 0 is the entry to a synchronized method. */
    out->bci = bci ? bci - 1 : 0;
    out->method = heap_word(jvm->heap, slot);
    /* A caller's scope is written first, so a chain of them cannot loop. */
    return !stream.is_broken && index > 0 && slot < records.methods.end && out->caller < offset;
}
