/*
 * From the CBOR of pcore's note to records. A first pass checks that the bytes are well formed, so
 * that no count can be larger than the input. After that, whatever has an unexpected name or type
 * is skipped.
 */
#include "sources/pcore/format.h"

enum { DEEPEST = 16, LONGEST_WORD = 255, RECENT_WORDS = 256 };
/* The records of a real note take about three times its size. */
enum { MOST_GROWTH = 32, ALLOWANCE = 65536 };

struct cbor_item {
    enum cbor_type type;
    uint64_t argument; /* a number, a length or a count */
    const char *bytes; /* of a string */
};

struct cbor_decoder {
    struct reader input;
    size_t at;
    struct arena *arena;
    size_t budget;
    bool over_budget;
    int depth;
    /* A cache, since the same words come with every mapping. */
    const char *recent[RECENT_WORDS];
};

/* Reads a number, a string, or the head of what has contents. */
static bool next_item(struct cbor_decoder *decoder, struct cbor_item *item)
{
    *item = (struct cbor_item){CBOR_SIMPLE, CBOR_NULL, NULL};
    if (!reader_has(decoder->input, decoder->at, 1))
        return false;
    const uint8_t first = decoder->input.bytes[decoder->at++];
    const unsigned low = first & ((1U << CBOR_TYPE_SHIFT) - 1);
    const size_t width = low < CBOR_FOLLOWS_1 ? 0 : (size_t)1 << (low - CBOR_FOLLOWS_1);

    if (low > CBOR_FOLLOWS_8 || !reader_has(decoder->input, decoder->at, width))
        return false;
    item->type = first >> CBOR_TYPE_SHIFT;
    item->argument = width ? read_unsigned(decoder->input, decoder->at, width) : low;
    decoder->at += width;
    if (item->type != CBOR_BYTES && item->type != CBOR_TEXT)
        return true;
    if (!reader_has(decoder->input, decoder->at, item->argument))
        return false;
    item->bytes = (const char *)decoder->input.bytes + decoder->at;
    decoder->at += item->argument;
    return true;
}

/* Passes over whole items, however deep they are. */
static bool skip(struct cbor_decoder *decoder, uint64_t count)
{
    for (struct cbor_item item; count > 0; count--) {
        if (!next_item(decoder, &item))
            return false;
        if (item.type == CBOR_ARRAY || item.type == CBOR_MAP) {
            if (item.argument > decoder->input.size || count > decoder->input.size)
                return false;
            count += item.argument * (item.type == CBOR_MAP ? 2 : 1);
        }
        count += item.type == CBOR_TAG;
    }
    return true;
}

/* Reads an item that should have no contents, and passes over any that it has. */
static struct cbor_item next_scalar(struct cbor_decoder *decoder)
{
    const size_t start = decoder->at;
    struct cbor_item item;

    next_item(decoder, &item);
    if (item.type >= CBOR_ARRAY && item.type <= CBOR_TAG) {
        decoder->at = start;
        skip(decoder, 1);
    }
    return item;
}

/* Enters an array or a map, or passes over what is there instead. */
static bool enter(struct cbor_decoder *decoder, enum cbor_type type, size_t *count)
{
    const size_t start = decoder->at;
    struct cbor_item item;

    if (next_item(decoder, &item) && item.type == type) {
        *count = item.argument;
        return true;
    }
    decoder->at = start;
    skip(decoder, 1);
    return false;
}

static void *allocate(struct cbor_decoder *decoder, size_t count, size_t size)
{
    decoder->over_budget |= count > decoder->budget / size;
    if (decoder->over_budget)
        return NULL;
    decoder->budget -= count * size;
    return arena_alloc(decoder->arena, MAX(count * size, 1));
}

static bool item_equals(struct cbor_item item, const char *word)
{
    return item.bytes && strlen(word) == item.argument && !memcmp(word, item.bytes, item.argument);
}

static const char *copy_string(struct cbor_decoder *decoder, struct cbor_item item)
{
    char *copy = item.bytes ? allocate(decoder, item.argument + 1, 1) : NULL;

    return copy ? memcpy(copy, item.bytes, item.argument) : NULL;
}

static void store_number(void *record, struct member_place at, uint64_t number)
{
    void *member = (char *)record + at.offset;

    if (at.size == sizeof(uint64_t))
        *(uint64_t *)member = number;
    else if (at.size == sizeof(uint32_t))
        *(uint32_t *)member = (uint32_t)number;
    else
        *(uint8_t *)member = (uint8_t)number;
}

/* NULL leaves the member as it was. */
static void store_pointer(void *record, struct member_place at, const void *pointer)
{
    if (pointer)
        memcpy((char *)record + at.offset, (const void *)&pointer, sizeof(pointer));
}

static void make_unknown(const struct stored_layout *layout, void *record)
{
    memset(record, 0, layout->size);
    for (size_t i = 0; i < layout->nmembers; i++) {
        const struct stored_member *member = &layout->members[i];

        if (member->kind == STORED_UNSIGNED || member->kind == STORED_NATURAL)
            store_number(record, member->at, PROC_UNKNOWN);
        else if (member->kind == STORED_SIGNED)
            store_number(record, member->at, (uint64_t)PROC_NICE_UNKNOWN);
        else if (member->kind == STORED_LETTER)
            store_number(record, member->at, '?');
        else if (member->kind == STORED_SIGNALS)
            proc_set_add((void *)((char *)record + member->at.offset), PROC_SIGNALS_UNKNOWN);
    }
}

static bool read_record(struct cbor_decoder *decoder, const struct stored_layout *layout,
                        void *record);

/* `record` is NULL when there was no memory for it. */
static bool read_new(struct cbor_decoder *decoder, const struct stored_layout *layout, void *record)
{
    if (!record) {
        skip(decoder, 1);
        return false;
    }
    make_unknown(layout, record);
    return read_record(decoder, layout, record);
}

static void read_integer(struct cbor_decoder *decoder, const struct stored_member *member,
                         void *record)
{
    const struct cbor_item item = next_scalar(decoder);
    const bool is_signed = member->kind == STORED_NATURAL || member->kind == STORED_SIGNED;
    const uint64_t most = UINT64_MAX >> (64 - 8 * member->at.size + is_signed);

    if (item.type == CBOR_UNSIGNED && item.argument <= most)
        store_number(record, member->at, item.argument);
    else if (item.type == CBOR_NEGATIVE && member->kind == STORED_SIGNED && item.argument <= most)
        store_number(record, member->at, ~item.argument);
    else if (member->kind == STORED_UNSIGNED && item_equals(item, PCORE_UNLIMITED))
        store_number(record, member->at, PROC_UNLIMITED);
}

static void read_bool(struct cbor_decoder *decoder, const struct stored_member *member,
                      void *record)
{
    const struct cbor_item item = next_scalar(decoder);

    store_number(record, member->at, item.type == CBOR_SIMPLE && item.argument == CBOR_TRUE);
}

static void read_letter(struct cbor_decoder *decoder, const struct stored_member *member,
                        void *record)
{
    const struct cbor_item item = next_scalar(decoder);

    if (item.bytes && item.argument == 1 && is_printable(item.bytes, 1))
        store_number(record, member->at, (uint8_t)item.bytes[0]);
}

static void read_string(struct cbor_decoder *decoder, const struct stored_member *member,
                        void *record)
{
    const struct cbor_item item = next_scalar(decoder);
    const char *copy = copy_string(decoder, item);

    store_pointer(record, member->at, copy);
    if (copy && member->kind == STORED_BYTES)
        store_number(record, member->count, item.argument);
}

static void read_own_word(struct cbor_decoder *decoder, const struct stored_member *member,
                          void *record)
{
    const struct cbor_item item = next_scalar(decoder);
    size_t hash = 0;

    if (!item.bytes || item.argument > LONGEST_WORD || !is_printable(item.bytes, item.argument))
        return;
    for (size_t i = 0; i < item.argument; i++)
        hash = (hash * 31 + (uint8_t)item.bytes[i]) % RECENT_WORDS;
    if (!decoder->recent[hash] || !item_equals(item, decoder->recent[hash]))
        decoder->recent[hash] = copy_string(decoder, item);
    store_pointer(record, member->at, decoder->recent[hash]);
}

/* 0 for a name that the table lacks. */
static uint64_t next_constant(struct cbor_decoder *decoder, const struct name *table)
{
    const struct cbor_item item = next_scalar(decoder);

    while (table->name && !item_equals(item, table->name))
        table++;
    return table->value;
}

static void read_choice(struct cbor_decoder *decoder, const struct stored_member *member,
                        void *record)
{
    store_number(record, member->at, next_constant(decoder, member->names));
}

static void read_flags(struct cbor_decoder *decoder, const struct stored_member *member,
                       void *record)
{
    uint64_t bits = 0;
    size_t count;

    if (!enter(decoder, CBOR_ARRAY, &count))
        return;
    for (; count > 0; count--)
        bits |= next_constant(decoder, member->names);
    store_number(record, member->at, bits);
}

static void read_signals(struct cbor_decoder *decoder, const struct stored_member *member,
                         void *record)
{
    struct proc_set set = {0};
    size_t count;

    if (!enter(decoder, CBOR_ARRAY, &count))
        return;
    for (; count > 0; count--) {
        const struct cbor_item item = next_scalar(decoder);

        if (item.type == CBOR_UNSIGNED && item.argument > 0 && item.argument < PROC_SET_SIZE)
            proc_set_add(&set, (int)item.argument);
    }
    memcpy((char *)record + member->at.offset, &set, sizeof(set));
}

static void read_strings(struct cbor_decoder *decoder, const struct stored_member *member,
                         void *record)
{
    size_t count;

    if (!enter(decoder, CBOR_ARRAY, &count))
        return;
    const char **strings = allocate(decoder, count + 1, sizeof(*strings));
    store_pointer(record, member->at, strings);
    for (; count > 0; count--) {
        const char *copy = copy_string(decoder, next_scalar(decoder));

        if (strings && copy)
            *strings++ = copy;
    }
}

static void read_inner(struct cbor_decoder *decoder, const struct stored_member *member,
                       void *record)
{
    read_record(decoder, member->layout, (char *)record + member->at.offset);
}

static void read_pointer(struct cbor_decoder *decoder, const struct stored_member *member,
                         void *record)
{
    void *other = allocate(decoder, 1, member->layout->size);

    if (read_new(decoder, member->layout, other))
        store_pointer(record, member->at, other);
}

static void read_list(struct cbor_decoder *decoder, const struct stored_member *member,
                      void *record)
{
    const bool inside = member->kind == STORED_ARRAY;
    const size_t size = member->layout->size;
    size_t kept = 0;
    size_t count;

    if (!enter(decoder, CBOR_ARRAY, &count))
        return;
    char *items = inside ? (char *)record + member->at.offset : allocate(decoder, count, size);
    const size_t room = inside ? member->at.size / size : items ? INT_MAX : 0;

    for (; count > 0; count--)
        kept += read_new(decoder, member->layout, kept < room ? items + kept * size : NULL);
    if (!inside)
        store_pointer(record, member->at, items);
    if (member->kind != STORED_CHAIN) {
        store_number(record, member->count, kept);
        return;
    }
    struct proc_value *values = (void *)items;
    for (size_t i = 1; i < kept; i++)
        values[i - 1].next = &values[i];
    ((struct proc_value *)record)->members = kept ? values : NULL;
}

static void (*const readers[STORED_KINDS])(struct cbor_decoder *, const struct stored_member *,
                                           void *) = {
    [STORED_UNSIGNED] = read_integer, [STORED_BITS] = read_integer,
    [STORED_NATURAL] = read_integer,  [STORED_SIGNED] = read_integer,
    [STORED_BOOL] = read_bool,        [STORED_LETTER] = read_letter,
    [STORED_STRING] = read_string,    [STORED_WORD] = read_own_word,
    [STORED_BYTES] = read_string,     [STORED_CHOICE] = read_choice,
    [STORED_FLAGS] = read_flags,      [STORED_SIGNALS] = read_signals,
    [STORED_STRINGS] = read_strings,  [STORED_INNER] = read_inner,
    [STORED_POINTER] = read_pointer,  [STORED_LIST] = read_list,
    [STORED_ARRAY] = read_list,       [STORED_CHAIN] = read_list};

/* Keys come in the table's order, as a rule, so the search starts at the key's own position. */
static size_t find_member(const struct stored_layout *layout, struct cbor_item key, size_t position)
{
    for (size_t i = 0; i < layout->nmembers; i++)
        if (item_equals(key, layout->members[(position + i) % layout->nmembers].name))
            return (position + i) % layout->nmembers;
    return layout->nmembers;
}

static bool read_record(struct cbor_decoder *decoder, const struct stored_layout *layout,
                        void *record)
{
    const bool keyed = layout->shape == SHAPE_MAP;
    size_t count = 1;

    if (decoder->depth == DEEPEST) {
        skip(decoder, 1);
        return false;
    }
    if (layout->shape != SHAPE_BARE && !enter(decoder, keyed ? CBOR_MAP : CBOR_ARRAY, &count))
        return false;
    decoder->depth++;
    for (size_t i = 0; i < count; i++) {
        const size_t index = keyed ? find_member(layout, next_scalar(decoder), i) : i;

        if (index < layout->nmembers)
            readers[layout->members[index].kind](decoder, &layout->members[index], record);
        else
            skip(decoder, 1);
    }
    decoder->depth--;
    return !layout->validate || layout->validate(record);
}

int pcore_decode(struct reader bytes, struct arena *arena, struct pcore_records *records)
{
    struct cbor_decoder decoder = {
        .input = bytes, .arena = arena, .budget = MOST_GROWTH * bytes.size + ALLOWANCE};

    decoder.input.big_endian = true;
    if (!skip(&decoder, 1))
        return EBADMSG;
    decoder.at = 0;
    if (!read_record(&decoder, &pcore_layout, records) || decoder.over_budget)
        return EBADMSG;
    return arena_check(arena);
}
