#include "stacks/runtimes/java/tables.h"

#include <stdio.h>

enum { LONGEST_NAME = 56, MOST_ROWS = 1 << 13, WORD = sizeof(uint64_t) };

static const struct wanted {
    char name[LONGEST_NAME];
    uint8_t fact;
    bool is_needed;
} wanted[] = {
#define NEED(fact, name) {name, fact, true},
#define MAY(fact, name) {name, fact, false},
#define ALSO(fact, name) {name, fact, false},
#include "stacks/runtimes/java/layout.def"
};
_Static_assert(FACTS <= UINT8_MAX, "a fact is kept in a byte");

/* Fields of any other type are words, or structures. */
static const struct {
    char name[16];
    uint8_t size;
} narrow_types[] = {
    {"bool", 1},           {"u2", 2}, {"int16_t", 2},  {"unsigned short", 2}, {"int", 4},
    {"jint", 4},           {"u4", 4}, {"uint32_t", 4}, {"const uint", 4},     {"pid_t", 4},
    {"JavaThreadState", 4}};

struct table_reader {
    struct runtime *runtime;
    struct layout *layout;
    const struct wanted *sorted[COUNT(wanted)];
    bool takes_old_zgc;
    bool lacks_symbol;
};

static int compare_wanted(const void *a, const void *b)
{
    return strcmp((*(const struct wanted *const *)a)->name,
                  (*(const struct wanted *const *)b)->name);
}

static int compare_name(const void *name, const void *item)
{
    return strcmp(name, (*(const struct wanted *const *)item)->name);
}

/* Appends the string that a word points to. A name that does not fit is none of ours. */
static bool append_name(struct heap *heap, uint64_t pointer, char name[static LONGEST_NAME])
{
    const uint64_t text = heap_word(heap, pointer);

    for (size_t start = strlen(name), at = start; text && at < LONGEST_NAME; at++)
        if (!(name[at] = (char)heap_u8(heap, text + at - start)))
            return true;
    name[0] = '\0';
    return false;
}

/* JDK 21 to 23 have two ZGCs. The older one's classes and fields have X where it had Z. */
static bool rename_old_zgc(char *name)
{
    char *field = strstr(name, "::_X");

    if (name[0] != 'X')
        return false;
    name[0] = 'Z';
    if (field)
        field[strlen("::_")] = 'Z';
    return true;
}

static const struct wanted *find_wanted(const struct table_reader *reader, char *name)
{
    if (reader->takes_old_zgc && !rename_old_zgc(name))
        return NULL;
    const struct wanted *const *found = (const struct wanted *const *)bsearch(
        name, (const void *)reader->sorted, COUNT(wanted), sizeof(void *), compare_name);

    return found ? *found : NULL;
}

static void learn(struct table_reader *reader, const struct wanted *row, uint64_t value,
                  size_t size)
{
    reader->layout->value[row->fact] = value;
    reader->layout->size[row->fact] = (uint8_t)size;
}

/* The exported variable gHotSpotVM<table><what>. */
static uint64_t exported(struct table_reader *reader, const char *table, const char *what)
{
    char name[64];

    snprintf(name, sizeof(name), "gHotSpotVM%s%s", table, what);
    const uint64_t address = runtime_symbol(reader->runtime, name);

    reader->lacks_symbol |= !address;
    return heap_word(reader->runtime->heap, address);
}

static size_t size_of_type(const char *type)
{
    FOR_EACH(each, narrow_types)
        if (equal(each->name, type))
            return each->size;
    return WORD;
}

static void read_fields(struct table_reader *reader)
{
    struct heap *heap = reader->runtime->heap;
    const uint64_t stride = exported(reader, "Struct", "EntryArrayStride");
    const uint64_t owner = exported(reader, "Struct", "EntryTypeNameOffset");
    const uint64_t field = exported(reader, "Struct", "EntryFieldNameOffset");
    const uint64_t type = exported(reader, "Struct", "EntryTypeStringOffset");
    const uint64_t is_static = exported(reader, "Struct", "EntryIsStaticOffset");
    const uint64_t offset = exported(reader, "Struct", "EntryOffsetOffset");
    const uint64_t address = exported(reader, "Struct", "EntryAddressOffset");
    uint64_t row = exported(reader, "Struct", "s");

    for (size_t i = 0; i < MOST_ROWS && heap_word(heap, row + owner); i++, row += stride) {
        char name[LONGEST_NAME] = "";
        char type_name[LONGEST_NAME] = "";

        append_name(heap, row + owner, name);
        strlcat(name, "::", sizeof(name));
        const struct wanted *found =
            append_name(heap, row + field, name) ? find_wanted(reader, name) : NULL;
        if (!found)
            continue;
        append_name(heap, row + type, type_name);
        learn(reader, found,
              heap_word(heap, row + (heap_u32(heap, row + is_static) ? address : offset)),
              size_of_type(type_name));
        if (found->fact == THREAD_OBJECT)
            reader->layout->has_handles = equal(type_name, "OopHandle");
    }
    reader->layout->null_word = row + owner;
}

static void read_numbers(struct table_reader *reader, const char *table, const char *name_column,
                         const char *value_column, size_t size)
{
    struct heap *heap = reader->runtime->heap;
    const uint64_t stride = exported(reader, table, "EntryArrayStride");
    const uint64_t name_at = exported(reader, table, name_column);
    const uint64_t value_at = exported(reader, table, value_column);
    uint64_t row = exported(reader, table, "s");

    for (size_t i = 0; i < MOST_ROWS && heap_word(heap, row + name_at); i++, row += stride) {
        char name[LONGEST_NAME] = "";
        const struct wanted *found =
            append_name(heap, row + name_at, name) ? find_wanted(reader, name) : NULL;

        if (found)
            learn(reader, found,
                  cut_to_bits(heap_number(heap, row + value_at, size), size * CHAR_BIT, true),
                  size);
    }
}

static void read_tables(struct table_reader *reader)
{
    read_fields(reader);
    read_numbers(reader, "Type", "EntryTypeNameOffset", "EntrySizeOffset", WORD);
    read_numbers(reader, "IntConstant", "EntryNameOffset", "EntryValueOffset", sizeof(int32_t));
    read_numbers(reader, "LongConstant", "EntryNameOffset", "EntryValueOffset", WORD);
}

/* Only flags that are on or off are wanted. */
static void read_flags(struct table_reader *reader)
{
    struct heap *heap = reader->runtime->heap;
    const uint64_t *value = reader->layout->value;
    const uint64_t count = MIN(heap_word(heap, value[FLAG_COUNT]), MOST_ROWS);
    uint64_t row = heap_word(heap, value[FLAGS]);

    for (size_t i = 0; i < count; i++, row += value[FLAG_BYTES]) {
        char name[LONGEST_NAME] = "";
        const struct wanted *found =
            append_name(heap, row + value[FLAG_NAME], name) ? find_wanted(reader, name) : NULL;

        if (found)
            learn(reader, found, heap_u8(heap, heap_word(heap, row + value[FLAG_ADDRESS])), 1);
    }
}

static const char *first_name(enum fact fact)
{
    FOR_EACH(row, wanted)
        if (row->fact == fact)
            return row->name;
    return NULL;
}

static const char *first_lacking(const struct layout *layout)
{
    static const uint8_t either[][2] = {{CODE_HEAPS, CODE_HEAP},
                                        {THREAD_LIST, FIRST_THREAD},
                                        {THREADS_ARRAY, THREAD_NEXT},
                                        {NMETHOD_IMMUTABLE, NMETHOD_DEPENDENCIES},
                                        {BLOB_MUTABLE, NMETHOD_METADATA}};

    FOR_EACH(row, wanted)
        if (row->is_needed && !layout->size[row->fact])
            return row->name;
    for (size_t i = 0; i < COUNT(either); i++)
        if (!layout->size[either[i][0]] && !layout->size[either[i][1]])
            return first_name(either[i][0]);
    return NULL;
}

/* The release is such as "17.0.9+9-Debian-1", and in JDK 8 "25.412-b08" for update 412. */
static void note_version(struct runtime *runtime, const struct layout *layout)
{
    char release[LONGEST_NAME] = "";

    append_name(runtime->heap, layout->value[RELEASE], release);
    release[strspn(release, "0123456789.")] = '\0';
    const char *update = layout->size[CODE_HEAP] ? after_prefix(release, "25.") : NULL;

    snprintf(runtime->version, sizeof(runtime->version), "%s%.24s", update ? "1.8.0_" : "",
             update ? update : release);
}

int jvm_read_layout(struct runtime *runtime, struct layout *layout)
{
    struct table_reader reader = {runtime, .layout = layout};

    for (size_t i = 0; i < COUNT(wanted); i++)
        reader.sorted[i] = &wanted[i];
    qsort((void *)reader.sorted, COUNT(wanted), sizeof(void *), compare_wanted);
    /* The tables are filled in as the library is loaded. */
    if (!runtime->space->snapshot && !exported(&reader, "Struct", "EntryArrayStride") &&
        !reader.lacks_symbol)
        return EAGAIN;
    read_tables(&reader);
    note_version(runtime, layout);
    const char *lacking = first_lacking(layout);
    if (lacking && !runtime->space->snapshot && !layout->size[RELEASE] && !reader.lacks_symbol)
        return EAGAIN;
    if (lacking)
        return fail(ENOTSUP, "its tables lack %s; %s shows its Java frames", lacking,
                    runtime->space->snapshot ? "that JDK's jhsdb jstack" : "jcmd PID Thread.print");
    read_flags(&reader);
    reader.takes_old_zgc = layout->value[USES_ZGC] && layout->size[ZGC_HAS_GENERATIONS] &&
                           !layout->value[ZGC_HAS_GENERATIONS];
    if (reader.takes_old_zgc)
        read_tables(&reader);
    return 0;
}
