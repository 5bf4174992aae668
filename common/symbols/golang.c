#include "symbols/golang.h"

#include <stdio.h>
#include <zlib.h>

struct go_layout {
    uint32_t magic;
    size_t function_size; /* its last bytes are an id, flags, padding, and a count of data */
    size_t call_size, call_name, call_parent; /* of an inlined call */
    size_t data_base;                         /* the word of moduledata that data is counted from */
};

static const struct go_layout layouts[] = {
    {0xfffffff0, 40, 20, 12, 16, 38}, /* 1.18 */
    {0xfffffff1, 44, 16, 4, 8, 40},   /* 1.20 */
};

/* The header's words, after its first 8 bytes. */
enum { FUNCTION_COUNT, FILE_COUNT, TEXT, NAMES, UNITS, FILES, VALUES, FUNCTIONS, HEADER_WORDS };
enum { MODULEDATA_TEXT = 22 };
enum { FLAG_TOP_FRAME = 1, FLAG_WRITES_SP = 2, FLAG_ASSEMBLY = 4 };
enum { INLINE_INDEX_TABLE = 2, INLINE_TREE_DATA = 3, WRAPPED_DATA = 7 };
enum {
    MOST_INLINED = 128,
    MOST_VALUES = 1 << 20,
    LARGEST_SEARCH = 1 << 28,
    LONGEST_ABI0_NAME = 1024
};

struct go_function {
    struct {
        uint32_t entry, name, arguments, defer_return, sp, file, line, tables, unit;
    } record;
    struct {
        uint8_t id, flags, padding, data;
    } tail;
    uint64_t start, end;
    uint64_t lists; /* in the file: the offsets of its tables, and then those of its data */
};

static uint32_t u32_at(const struct go_table *table, uint64_t offset)
{
    uint32_t value = UINT32_MAX;

    image_copy(&table->object->image, offset, &value, sizeof(value));
    return value;
}

static const char *string_at(const struct go_table *table, uint64_t offset)
{
    return image_string(&table->object->image, offset, UINT64_MAX);
}

/* Finds a relocation by its place or by its value, whichever is not 0, and fills in the other. */
static bool find_relocation(struct object *object, GElf_Rela *wanted)
{
    Elf_Data *all = object_array(object, object_offset(object, object_dynamic(object, DT_RELA)),
                                 object_dynamic(object, DT_RELASZ), ELF_T_RELA);
    GElf_Rela each;

    for (int i = 0; all && gelf_getrela(all, i, &each); i++)
        if (wanted->r_offset ? each.r_offset == wanted->r_offset
                             : each.r_addend == wanted->r_addend) {
            *wanted = each;
            return true;
        }
    return false;
}

/* Some linkers leave a PIE's pointers empty, for the run-time linker to fill. */
static uint64_t pointer_at(struct object *object, uint64_t address)
{
    GElf_Rela relocation = {.r_offset = address};
    uint64_t value = 0;

    image_copy(&object->image, object_offset(object, address), &value, object->word_size);
    if (value == 0 && find_relocation(object, &relocation))
        return (uint64_t)relocation.r_addend;
    return object_unrelocated(object, value);
}

/* The next address from `from` on, in a segment with these flags, that holds the bytes; or 0. */
static uint64_t find_bytes(struct object *object, uint32_t flags, const void *bytes, size_t size,
                           uint64_t from)
{
    GElf_Phdr segment;

    for (int i = 0; gelf_getphdr(object->elf, i, &segment); i++) {
        const uint64_t skip = from > segment.p_vaddr ? from - segment.p_vaddr : 0;

        if (segment.p_type != PT_LOAD || (segment.p_flags & PF_W) != flags ||
            skip >= segment.p_filesz || segment.p_filesz > LARGEST_SEARCH)
            continue;
        const char *start = image_at(&object->image, segment.p_offset, segment.p_filesz);
        const char *found =
            start ? memmem(start + skip, segment.p_filesz - skip, bytes, size) : NULL;
        if (found)
            return segment.p_vaddr + (uint64_t)(found - start);
    }
    return 0;
}

/* moduledata starts with the address of the table. Returns one of its words, or 0. */
static uint64_t runtime_word(struct go_table *table, size_t index)
{
    struct object *object = table->object;
    const uint64_t pointer = table->address + object->relocated_by;
    GElf_Rela relocation = {.r_addend = (int64_t)table->address};

    if (!table->runtime_data)
        table->runtime_data = find_relocation(object, &relocation)
                                  ? relocation.r_offset
                                  : find_bytes(object, PF_W, &pointer, object->word_size, 0);
    if (!table->runtime_data)
        table->runtime_data = PROC_UNKNOWN;
    return table->runtime_data == PROC_UNKNOWN
               ? 0
               : pointer_at(object, table->runtime_data + index * object->word_size);
}

static bool read_header(struct go_table *table, uint64_t address)
{
    struct object *object = table->object;
    const uint64_t offset = object_offset(object, address);
    const size_t word = object->word_size;
    struct {
        uint32_t magic;
        uint16_t zero;
        uint8_t quantum, word_size;
    } head;
    uint64_t words[HEADER_WORDS] = {0};
    const struct go_layout *layout = NULL;

    if (!image_copy(&object->image, offset, &head, sizeof(head)) || head.word_size != word)
        return false;
    FOR_EACH(each, layouts)
        layout = each->magic == head.magic ? each : layout;
    for (size_t i = 0; i < HEADER_WORDS; i++)
        if (!image_copy(&object->image, offset + sizeof(head) + i * word, &words[i], word) ||
            (i != TEXT && words[i] > object->image.size) || (i > NAMES && words[i] < words[i - 1]))
            return false;
    if (!layout || words[FUNCTION_COUNT] == 0 || words[NAMES] == 0)
        return false;
    *table = (struct go_table){.object = object,
                               .layout = layout,
                               .address = address,
                               .count = words[FUNCTION_COUNT],
                               .text = pointer_at(object, address + sizeof(head) + TEXT * word),
                               .quantum = head.quantum,
                               .names = offset + words[NAMES],
                               .units = offset + words[UNITS],
                               .files = offset + words[FILES],
                               .values = offset + words[VALUES],
                               .functions = offset + words[FUNCTIONS]};
    if (table->text == 0)
        table->text = runtime_word(table, MODULEDATA_TEXT);
    table->layout = table->text ? layout : NULL;
    return true;
}

/* An external linker merges a PIE's table into other data. */
void go_table_init(struct go_table *table, struct object *object)
{
    static const uint32_t kinds[] = {PF_W, 0};

    *table = (struct go_table){.object = object};
    for (struct section section = {0}; object_next_section(object, &section);)
        if (strstr(section.name, ".gopclntab")) {
            read_header(table, section.header.sh_addr);
            return;
        }
    if (!object->is_go)
        return;
    FOR_EACH(flags, kinds)
        FOR_EACH(layout, layouts) {
            const uint64_t start = layout->magic;

            for (uint64_t at = 0, next;
                 (next = find_bytes(object, *flags, &start, 6, at + 1)) > at;)
                if (read_header(table, at = next))
                    return;
        }
}

/* The table has an entry and a record's offset for each function, and then the last one's end. */
static const size_t pair = 2 * sizeof(uint32_t);

static bool read_function(const struct go_table *table, uint64_t index, struct go_function *out)
{
    const uint64_t entry = table->functions + index * pair;
    const uint64_t record = table->functions + u32_at(table, entry + sizeof(uint32_t));
    struct file_image *image = &table->object->image;

    out->start = table->text + u32_at(table, entry);
    out->end = table->text + u32_at(table, entry + pair);
    out->lists = record + table->layout->function_size;
    return image_copy(image, record, &out->record, sizeof(out->record)) &&
           image_copy(image, out->lists - sizeof(out->tail), &out->tail, sizeof(out->tail)) &&
           table->text + out->record.entry == out->start;
}

static bool find_function(const struct go_table *table, uint64_t address, struct go_function *out)
{
    const uint64_t wanted = address - table->text;
    uint64_t low = 0;
    uint64_t high = table->count;

    if (!table->layout || wanted < u32_at(table, table->functions) ||
        wanted >= u32_at(table, table->functions + high * pair))
        return false;
    while (high - low > 1) {
        const uint64_t middle = low + (high - low) / 2;
        *(u32_at(table, table->functions + middle * pair) <= wanted ? &low : &high) = middle;
    }
    return read_function(table, low, out);
}

static bool read_varint(const struct go_table *table, uint64_t *offset, uint32_t *out)
{
    uint8_t byte;

    *out = 0;
    for (int shift = 0; shift < 32 && image_copy(&table->object->image, (*offset)++, &byte, 1);
         shift += 7) {
        *out |= (uint32_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return true;
    }
    return false;
}

/* A table is a list of changes of a value, each with how much code it holds for. -1 if none. */
static int32_t value_until(const struct go_table *table, const struct go_function *function,
                           uint32_t which, uint64_t address, uint64_t *end)
{
    uint64_t offset = table->values + which;
    uint32_t value = UINT32_MAX;
    uint32_t change;
    uint32_t length;

    *end = function->start;
    for (int i = 0; which && i < MOST_VALUES && read_varint(table, &offset, &change) &&
                    (change || i == 0) && read_varint(table, &offset, &length);
         i++) {
        value += change & 1 ? ~(change >> 1) : change >> 1;
        *end += (uint64_t)length * table->quantum;
        if (address < *end)
            return (int32_t)value;
    }
    return -1;
}

static int32_t value_at(const struct go_table *table, const struct go_function *function,
                        uint32_t which, uint64_t address)
{
    return value_until(table, function, which, address, &(uint64_t){0});
}

static bool makes_frame(const struct go_table *table, const struct go_function *function)
{
    uint64_t end;

    value_until(table, function, function->record.sp, function->start, &end);
    return value_at(table, function, function->record.sp, end) > 0;
}

/* The flags mark the functions at which Go's own traceback stops. Some of those have callers that
 * we can find. */
static enum go_frame kind_of_flagged(const struct go_table *table,
                                     const struct go_function *function)
{
    static const struct {
        const char *name;
        enum go_frame kind;
    } exceptions[] = {{"runtime.sigtramp", GO_PLAIN},
                      {"runtime.asmcgocall", GO_BORROWS_STACK},
                      {"runtime.nanotime1", GO_BORROWS_STACK},
                      {"runtime.systemstack", GO_BORROWS_STACK},
                      {"runtime.vgetrandom1", GO_BORROWS_STACK},
                      {"time.now", GO_BORROWS_STACK}};
    const char *name = string_at(table, table->names + function->record.name);

    FOR_EACH(exception, exceptions)
        if (name && equal(name, exception->name))
            return exception->kind;
    return function->tail.flags & FLAG_TOP_FRAME ? GO_OUTERMOST : GO_SWITCHES_STACKS;
}

enum go_frame go_frame_at(const struct go_table *table, uint64_t address, uint64_t *size)
{
    struct go_function function;

    if (!find_function(table, address, &function))
        return GO_NONE;
    const int32_t moved = value_at(table, &function, function.record.sp, address);
    /* C code that Go's own linker has taken in is listed with no tables. */
    if (moved < 0)
        return GO_NONE;
    *size = (uint64_t)moved;
    if (!(function.tail.flags & (FLAG_TOP_FRAME | FLAG_WRITES_SP)))
        return GO_PLAIN;
    const enum go_frame kind = kind_of_flagged(table, &function);
    /* Before its frame is made, and after it is gone, it is on the goroutine's stack. */
    return kind == GO_BORROWS_STACK && moved == 0 && makes_frame(table, &function) ? GO_PLAIN
                                                                                   : kind;
}

/* Go's .debug_frame describes these as if they had a caller on the same stack. */
enum go_frame go_frame_by_symbol(const char *symbol)
{
    static const char *const last_frames[] = {"runtime.asmcgocall",
                                              "runtime.cgocallback",
                                              "runtime.cgocallback_gofunc",
                                              "runtime.clone",
                                              "runtime.goexit",
                                              "runtime.gogo",
                                              "runtime.mcall",
                                              "runtime.morestack",
                                              "runtime.mstart",
                                              "runtime.nanotime",
                                              "runtime.nanotime1",
                                              "runtime.rt0_go",
                                              "runtime.systemstack",
                                              "runtime.walltime",
                                              "runtime.walltime1",
                                              "time.now"};

    FOR_EACH(name, last_frames) {
        const char *rest = after_prefix(symbol, *name);

        if (rest && (!*rest || equal(rest, ".abi0")))
            return GO_SWITCHES_STACKS;
    }
    return GO_NONE;
}

static void set_source_line(const struct go_table *table, const struct go_function *function,
                            uint64_t address, struct naming *naming)
{
    const int32_t file = value_at(table, function, function->record.file, address);
    const uint64_t index = (uint64_t)function->record.unit + (uint32_t)file;

    if (file < 0)
        return;
    naming->file =
        string_at(table, table->files + u32_at(table, table->units + index * sizeof(uint32_t)));
    naming->line = naming->file ? value_at(table, function, function->record.line, address) : 0;
}

/* Where in the file one of a function's data is; PROC_UNKNOWN if it has none of that kind. */
static uint64_t data_of(struct go_table *table, const struct go_function *function, uint8_t which)
{
    const uint64_t index = (uint64_t)function->record.tables + which;
    const uint32_t offset = which < function->tail.data
                                ? u32_at(table, function->lists + index * sizeof(uint32_t))
                                : UINT32_MAX;

    return offset == UINT32_MAX
               ? PROC_UNKNOWN
               : object_offset(table->object,
                               runtime_word(table, table->layout->data_base) + offset);
}

/* The name of the call that is inlined at *address, which becomes an address of its caller's. */
static const char *leave_inlined(struct go_table *table, const struct go_function *function,
                                 uint64_t *address)
{
    const struct go_layout *layout = table->layout;

    if (function->record.tables <= INLINE_INDEX_TABLE)
        return NULL;
    const uint32_t indexes = u32_at(table, function->lists + INLINE_INDEX_TABLE * sizeof(uint32_t));
    const int32_t index = value_at(table, function, indexes, *address);
    const uint64_t tree = index < 0 ? PROC_UNKNOWN : data_of(table, function, INLINE_TREE_DATA);
    if (tree == PROC_UNKNOWN)
        return NULL;
    const uint64_t call = tree + (uint64_t)index * layout->call_size;
    const uint64_t name = table->names + u32_at(table, call + layout->call_name);
    const uint64_t parent = function->start + u32_at(table, call + layout->call_parent);
    const char *before = name < table->units ? string_at(table, name - 1) : NULL;

    /* moduledata has no version of its own, so what it leads to has to make sense. */
    if (!before || *before || value_at(table, function, function->record.sp, parent) < 0 ||
        value_at(table, function, indexes, parent) >= index)
        return NULL;
    *address = parent;
    return string_at(table, name);
}

const struct naming *go_naming(struct go_table *table, struct arena *arena, uint64_t address,
                               bool source)
{
    const struct naming *innermost = NULL;
    const struct naming **link = &innermost;
    struct go_function function;

    if (!find_function(table, address, &function) ||
        value_at(table, &function, function.record.sp, address) < 0)
        return NULL;
    const char *own = string_at(table, table->names + function.record.name);
    for (int depth = 0; own; depth++) {
        struct naming *naming = arena_alloc(arena, sizeof(*naming));

        if (!naming)
            return NULL;
        if (source)
            set_source_line(table, &function, address, naming);
        const char *inlined =
            source && depth < MOST_INLINED ? leave_inlined(table, &function, &address) : NULL;
        naming->function = naming->symbol = inlined ? inlined : own;
        naming->start = function.start;
        *link = naming;
        link = &naming->outer;
        if (!inlined)
            break;
    }
    return innermost;
}

uint64_t go_wrapped_function(struct go_table *table, uint64_t address)
{
    struct go_function function;

    if (!find_function(table, address, &function))
        return 0;
    const uint64_t data = data_of(table, &function, WRAPPED_DATA);
    const uint64_t wrapped = table->text + u32_at(table, data);

    return data != PROC_UNKNOWN && find_function(table, wrapped, &function) &&
                   function.start == wrapped
               ? wrapped
               : 0;
}

/* ---- In place of a symbol table ---- */

/* NULL for C code, which has no tables. */
static const char *read_named(const struct go_table *table, uint64_t index, struct go_function *out)
{
    return read_function(table, index, out) && out->end > out->start && out->record.sp
               ? string_at(table, table->names + out->record.name)
               : NULL;
}

static uint64_t function_count(const struct go_table *table)
{
    return table->layout ? MIN(table->count, table->object->image.size / pair) : 0;
}

bool go_function_named(const struct go_table *table, const char *name, uint64_t *address,
                       uint64_t *size)
{
    for (uint64_t i = 0; i < function_count(table); i++) {
        struct go_function function;
        const char *each = read_named(table, i, &function);

        if (each && equal(each, name)) {
            *address = function.start;
            *size = function.end - function.start;
            return true;
        }
    }
    return false;
}

static uint64_t hash_of(const char *name)
{
    return crc32_z(0, (const Bytef *)name, strlen(name));
}

static bool is_generated(const struct go_table *table, const struct go_function *function)
{
    struct naming naming = {0};

    set_source_line(table, function, function->start, &naming);
    return naming.file && equal(naming.file, "<autogenerated>");
}

static bool has_argument_map(const struct go_table *table, const struct go_function *function)
{
    const uint64_t data = function->lists + function->record.tables * sizeof(uint32_t);

    return function->tail.data > 0 && u32_at(table, data) != UINT32_MAX;
}

/* Up to Go 1.20, the runtime's assembly has no such maps. All but these are of ABI0. */
static bool is_old_runtime_abi0(const char *name)
{
    static const char *const stems[] = {"cmpstring",      "debugCallV2", "duff",
                                        "gcWriteBarrier", "mcall",       "mem",
                                        "panic",          "race",        "sigprofNonGoWrapper",
                                        "spillArgs",      "strhash",     "unspillArgs"};
    const char *rest = after_prefix(name, "runtime.");

    FOR_EACH(stem, stems)
        if (rest && after_prefix(rest, *stem))
            return false;
    return rest;
}

struct abi_clues {
    struct vector compiled; /* the hashes of the names of what was written in Go, sorted */
    bool is_old_runtime;
};

static int gather_clues(const struct go_table *table, uint64_t count, struct abi_clues *clues)
{
    struct go_function function;

    for (uint64_t i = 0; i < count; i++) {
        const char *name = read_named(table, i, &function);

        if (name && equal(name, "runtime.goexit"))
            clues->is_old_runtime = !has_argument_map(table, &function);
        if (name && !(function.tail.flags & FLAG_ASSEMBLY) && !is_generated(table, &function)) {
            const uint64_t hash = hash_of(name);
            TRY(VECTOR_ADD(&clues->compiled, hash));
        }
    }
    vector_sort(&clues->compiled, sizeof(uint64_t));
    return 0;
}

/*
 * The table does not tell a function's convention. But the assembler gives a map of the arguments
 * only to a function that has them on the stack, and a wrapper through which assembly calls Go has
 * the name of what it wraps.
 */
static bool is_abi0(const struct go_table *table, const struct go_function *function,
                    const char *name, const struct abi_clues *clues)
{
    /* A 32-bit CPU has only one convention, so nothing is marked. */
    if (table->object->word_size < sizeof(uint64_t))
        return false;
    if (function->tail.flags & FLAG_ASSEMBLY)
        return has_argument_map(table, function) ||
               (clues->is_old_runtime && is_old_runtime_abi0(name));
    return !strchr(name, '[') && is_generated(table, function) &&
           vector_find(&clues->compiled, sizeof(uint64_t), hash_of(name));
}

int go_walk_functions(const struct go_table *table, struct arena *arena, go_visitor *visit,
                      void *context)
{
    const uint64_t count = function_count(table);
    struct abi_clues clues = {0};
    int error = gather_clues(table, count, &clues);

    for (uint64_t i = 0; i < count && !error; i++) {
        struct go_function function;
        const char *name = read_named(table, i, &function);
        char marked[LONGEST_ABI0_NAME];

        if (!name)
            continue;
        if (is_abi0(table, &function, name, &clues) &&
            snprintf(marked, sizeof(marked), "%s.abi0", name) < (int)sizeof(marked))
            name = arena_strdup(arena, marked);
        error = name ? visit(name, function.start, function.end - function.start, context)
                     : fail_memory();
    }
    vector_deinit(&clues.compiled);
    return error;
}
