/* From records to the CBOR of pcore's note. What is unknown is left out. */
#include "dump/encode.h"

static void put_head(struct buffer *out, enum cbor_type type, uint64_t argument)
{
    const unsigned low = argument < CBOR_FOLLOWS_1 ? (unsigned)argument
                         : argument <= UINT8_MAX   ? CBOR_FOLLOWS_1
                         : argument <= UINT16_MAX  ? CBOR_FOLLOWS_2
                         : argument <= UINT32_MAX  ? CBOR_FOLLOWS_4
                                                   : CBOR_FOLLOWS_8;
    const size_t width = low < CBOR_FOLLOWS_1 ? 0 : (size_t)1 << (low - CBOR_FOLLOWS_1);
    uint8_t head[1 + sizeof(argument)] = {(uint8_t)(type << CBOR_TYPE_SHIFT | low)};

    for (size_t i = width; i > 0; i--, argument >>= 8)
        head[i] = (uint8_t)argument;
    buffer_add(out, head, 1 + width);
}

static void put_string(struct buffer *out, enum cbor_type type, const char *bytes, size_t length)
{
    put_head(out, type, length);
    buffer_add(out, bytes, length);
}

static void put_word(struct buffer *out, const char *word)
{
    put_string(out, CBOR_TEXT, word, strlen(word));
}

static const void *load_pointer(const void *record, struct member_place at)
{
    const void *pointer;

    memcpy((void *)&pointer, (const char *)record + at.offset, sizeof(pointer));
    return pointer;
}

static const void *inside(const void *record, struct member_place at)
{
    return (const char *)record + at.offset;
}

static bool is_known(const struct stored_member *member, const void *record)
{
    switch (member->kind) {
    case STORED_UNSIGNED:
        return load_number(record, member->at) != PROC_UNKNOWN;
    case STORED_NATURAL:
        return load_signed(record, member->at) >= 0;
    case STORED_SIGNED:
        return load_signed(record, member->at) != PROC_NICE_UNKNOWN;
    case STORED_BOOL:
        return load_number(record, member->at);
    case STORED_CHOICE:
        return name_of(member->names, load_number(record, member->at));
    case STORED_SIGNALS:
        return !proc_set_has(inside(record, member->at), PROC_SIGNALS_UNKNOWN);
    case STORED_LIST:
    case STORED_ARRAY:
        return load_signed(record, member->count) >= 0;
    case STORED_BITS:
    case STORED_LETTER:
    case STORED_FLAGS:
    case STORED_INNER:
        return true;
    default:
        return load_pointer(record, member->at);
    }
}

static void put_record(struct buffer *out, const struct stored_layout *layout, const void *record);

static void put_unsigned(struct buffer *out, const struct stored_member *member, const void *record)
{
    const uint64_t number = load_number(record, member->at);

    if (member->kind == STORED_UNSIGNED && number == PROC_UNLIMITED)
        put_word(out, PCORE_UNLIMITED);
    else
        put_head(out, CBOR_UNSIGNED, number);
}

static void put_signed(struct buffer *out, const struct stored_member *member, const void *record)
{
    const int64_t number = load_signed(record, member->at);

    put_head(out, number < 0 ? CBOR_NEGATIVE : CBOR_UNSIGNED,
             number < 0 ? ~(uint64_t)number : (uint64_t)number);
}

static void put_bool(struct buffer *out, const struct stored_member *member, const void *record)
{
    put_head(out, CBOR_SIMPLE, load_number(record, member->at) ? CBOR_TRUE : CBOR_FALSE);
}

static void put_letter(struct buffer *out, const struct stored_member *member, const void *record)
{
    put_string(out, CBOR_TEXT, inside(record, member->at), 1);
}

static void put_text(struct buffer *out, const struct stored_member *member, const void *record)
{
    const char *text = load_pointer(record, member->at);
    const size_t length =
        member->kind == STORED_BYTES ? load_number(record, member->count) : strlen(text);

    put_string(out,
               member->kind == STORED_WORD && is_printable(text, length) ? CBOR_TEXT : CBOR_BYTES,
               text, length);
}

static void put_choice(struct buffer *out, const struct stored_member *member, const void *record)
{
    put_word(out, name_of(member->names, load_number(record, member->at)));
}

static void put_flags(struct buffer *out, const struct stored_member *member, const void *record)
{
    const uint64_t bits = load_number(record, member->at);
    size_t count = 0;

    for (const struct name *flag = member->names; flag->name; flag++)
        count += (bits & flag->value) != 0;
    put_head(out, CBOR_ARRAY, count);
    for (const struct name *flag = member->names; flag->name; flag++)
        if (bits & flag->value)
            put_word(out, flag->name);
}

static void put_signals(struct buffer *out, const struct stored_member *member, const void *record)
{
    const struct proc_set *set = inside(record, member->at);
    size_t count = 0;

    FOR_EACH(bits, set->bits)
        count += (size_t)__builtin_popcountll(*bits);
    put_head(out, CBOR_ARRAY, count);
    for (int signal = 0; (signal = proc_set_next(set, signal)) > 0;)
        put_head(out, CBOR_UNSIGNED, (uint64_t)signal);
}

static void put_strings(struct buffer *out, const struct stored_member *member, const void *record)
{
    const char *const *strings = load_pointer(record, member->at);
    size_t count = 0;

    while (strings[count])
        count++;
    put_head(out, CBOR_ARRAY, count);
    for (; *strings; strings++)
        put_string(out, CBOR_BYTES, *strings, strlen(*strings));
}

static const void *records_of(const struct stored_member *member, const void *record)
{
    return member->kind == STORED_INNER || member->kind == STORED_ARRAY
               ? inside(record, member->at)
               : load_pointer(record, member->at);
}

static void put_one(struct buffer *out, const struct stored_member *member, const void *record)
{
    put_record(out, member->layout, records_of(member, record));
}

static void put_list(struct buffer *out, const struct stored_member *member, const void *record)
{
    const char *items = records_of(member, record);
    const size_t count = load_number(record, member->count);

    put_head(out, CBOR_ARRAY, count);
    for (size_t i = 0; i < count; i++)
        put_record(out, member->layout, items + i * member->layout->size);
}

static void put_chain(struct buffer *out, const struct stored_member *member, const void *record)
{
    const struct proc_value *first = load_pointer(record, member->at);
    size_t count = 0;

    for (const struct proc_value *value = first; value; value = value->next)
        count++;
    put_head(out, CBOR_ARRAY, count);
    for (const struct proc_value *value = first; value; value = value->next)
        put_record(out, member->layout, value);
}

static void (*const writers[STORED_KINDS])(struct buffer *, const struct stored_member *,
                                           const void *) = {
    [STORED_UNSIGNED] = put_unsigned, [STORED_BITS] = put_unsigned, [STORED_NATURAL] = put_signed,
    [STORED_SIGNED] = put_signed,     [STORED_BOOL] = put_bool,     [STORED_LETTER] = put_letter,
    [STORED_STRING] = put_text,       [STORED_WORD] = put_text,     [STORED_BYTES] = put_text,
    [STORED_CHOICE] = put_choice,     [STORED_FLAGS] = put_flags,   [STORED_SIGNALS] = put_signals,
    [STORED_STRINGS] = put_strings,   [STORED_INNER] = put_one,     [STORED_POINTER] = put_one,
    [STORED_LIST] = put_list,         [STORED_ARRAY] = put_list,    [STORED_CHAIN] = put_chain};

static void put_member(struct buffer *out, const struct stored_member *member, const void *record)
{
    if (is_known(member, record))
        writers[member->kind](out, member, record);
    else
        put_head(out, CBOR_SIMPLE, CBOR_NULL);
}

static void put_record(struct buffer *out, const struct stored_layout *layout, const void *record)
{
    const bool keyed = layout->shape == SHAPE_MAP;
    size_t known = 0;
    size_t end = 0;

    for (size_t i = 0; i < layout->nmembers; i++)
        if (layout->shape == SHAPE_BARE || is_known(&layout->members[i], record)) {
            known++;
            end = i + 1;
        }
    if (layout->shape != SHAPE_BARE)
        put_head(out, keyed ? CBOR_MAP : CBOR_ARRAY, keyed ? known : end);
    for (size_t i = 0; i < end; i++) {
        if (keyed && !is_known(&layout->members[i], record))
            continue;
        if (keyed)
            put_word(out, layout->members[i].name);
        put_member(out, &layout->members[i], record);
    }
}

void note_writer_begin(struct note_writer *writer, enum pcore_section section)
{
    writer->sections[section].bytes.size = writer->sections[section].count = 0;
    writer->sections[section].present = true;
}

void note_writer_add(struct note_writer *writer, enum pcore_section section, const void *item)
{
    struct stored_member member = pcore_layout.members[section];
    struct note_section *to = &writer->sections[section];

    member.at.offset = 0;
    if (member.kind != STORED_LIST)
        note_writer_begin(writer, section);
    if (member.layout)
        put_record(&to->bytes, member.layout, item);
    else
        put_member(&to->bytes, &member, item);
    to->count++;
}

void note_writer_finish(const struct note_writer *writer, struct buffer *out)
{
    static const uint8_t version[PCORE_HEADER_SIZE] = {PCORE_MAJOR, PCORE_MINOR};
    size_t present = 0;

    FOR_EACH(section, writer->sections)
        present += section->present;
    buffer_add(out, version, sizeof(version));
    put_head(out, CBOR_MAP, present);
    for (size_t i = 0; i < SECTIONS; i++) {
        if (!writer->sections[i].present)
            continue;
        put_word(out, pcore_layout.members[i].name);
        if (pcore_layout.members[i].kind == STORED_LIST)
            put_head(out, CBOR_ARRAY, writer->sections[i].count);
        buffer_append(out, &writer->sections[i].bytes);
    }
}

void note_writer_deinit(struct note_writer *writer)
{
    FOR_EACH(section, writer->sections)
        buffer_deinit(&section->bytes);
}
