#include "syscall/decode.h"

#include "syscall/fields.h"

/* No call, however it is made, costs more copying than this. */
enum { BUDGET = 256 * 1024, LARGEST_BLOB = 32 * 1024, MOST_MEMBERS = 32 };

/* The fields that a field may refer to: the call's arguments, or its structure's members. */
struct siblings {
    const struct field *fields;
    const uint64_t *values;
};

uint64_t number_in(struct span span, size_t offset, size_t width)
{
    uint64_t number = 0;

    if (offset < span.length)
        memcpy(&number, span.bytes + offset, MIN(MIN(width, sizeof(number)), span.length - offset));
    return number;
}

void add_address(struct builder *to, const char *name, uint64_t address)
{
    add_number(to, name, address ? PROC_VALUE_HEX : PROC_VALUE_NULL, address);
}

struct span fetch(struct decoder *decoder, uint64_t address, size_t length)
{
    unsigned char *bytes = length <= decoder->budget ? arena_alloc(&decoder->arena, length) : NULL;

    if (!bytes || (length > 0 && decoder->read(decoder->context, address, bytes, length) != length))
        return (struct span){0};
    decoder->budget -= length;
    return (struct span){bytes, length, false};
}

struct span fetch_string(struct decoder *decoder, uint64_t address, size_t limit)
{
    enum { USUAL = 256 };
    char text[PATH_MAX];

    limit = MIN(MIN(limit, sizeof(text)), decoder->budget);
    size_t got = decoder->read(decoder->context, address, text, MIN(limit, USUAL));
    if (got == USUAL && !memchr(text, '\0', got))
        got += decoder->read(decoder->context, address + got, text + got, limit - got);
    const size_t length = strnlen(text, got);
    if (length == got && (got < limit || got == 0))
        return (struct span){0};
    decoder->budget -= length;
    return (struct span){(const void *)arena_strndup(&decoder->arena, text, length), length,
                         length == got};
}

/* ---- Layout ---- */

struct layout {
    size_t size, alignment;
};

static size_t width_of(const struct decoder *decoder, const struct field *field)
{
    return field->width == WORD ? decoder->arch->word_size : field->width;
}

static const struct field *for_arch(const struct decoder *decoder, const struct field *field)
{
    return field->form == FORM_BY_ARCH ? &field->element[decoder->arch->id] : field;
}

static struct layout layout_of(const struct decoder *decoder, const struct field *field)
{
    struct layout layout = {0, 1};

    field = for_arch(decoder, field);
    if (field->form == FORM_BYTES) {
        layout.size = field->size;
    } else if (field->form == FORM_ARRAY) {
        layout = layout_of(decoder, field->element);
        layout.size *= MAX(field->size, 1);
    } else if (field->form == FORM_STRUCT) {
        for (const struct field *member = field->element; member->form != FORM_END; member++) {
            const struct layout part = layout_of(decoder, member);
            layout.size = roundup(layout.size, part.alignment) + part.size;
            layout.alignment = MAX(layout.alignment, part.alignment);
        }
        layout.size = roundup(layout.size, layout.alignment);
    } else {
        layout.size = width_of(decoder, field);
        layout.alignment =
            layout.size ? MIN(layout.size, decoder->arch->word_size) : MAX(field->size, 1);
    }
    return layout;
}

static struct span part_of(struct span whole, size_t offset, size_t length)
{
    offset = MIN(offset, whole.length);
    return (struct span){whole.bytes + offset, MIN(length, whole.length - offset), false};
}

/* ---- Values ---- */

static void decode_field(struct decoder *decoder, struct builder *to, const char *name,
                         const struct field *field, struct span span,
                         const struct siblings *siblings);

static int64_t sign_extended(uint64_t number, size_t width)
{
    const unsigned spare = 64 - 8 * (unsigned)MAX(MIN(width, 8), 1);
    return (int64_t)(number << spare) >> spare;
}

static void decode_scalar(struct builder *to, const char *name, const struct field *field,
                          struct span span)
{
    const uint64_t number = number_in(span, 0, span.length);

    if (field->form == FORM_SIGNED)
        add_number(to, name, PROC_VALUE_INT, (uint64_t)sign_extended(number, span.length));
    else if (field->form == FORM_ADDRESS)
        add_address(to, name, number);
    else if (field->form == FORM_FLAGS)
        add_flags(to, name, field->names, number);
    else if (field->form == FORM_ENUM)
        add_enum(to, name, field->names, sign_extended(number, span.length));
    else if (field->form == FORM_HEX_ENUM && name_of(field->names, number))
        add_enum(to, name, field->names, (int64_t)number);
    else if (field->form == FORM_UNSIGNED)
        add_number(to, name, PROC_VALUE_UINT, number);
    else
        add_number(to, name, field->form == FORM_OCTAL ? PROC_VALUE_OCTAL : PROC_VALUE_HEX, number);
}

static void decode_struct(struct decoder *decoder, struct builder *to, const char *name,
                          const struct field *field, struct span span)
{
    struct builder record = add_group(to, name, PROC_VALUE_RECORD);
    uint64_t values[MOST_MEMBERS] = {0};
    struct span parts[MOST_MEMBERS];
    const struct siblings members = {field->element, values};
    size_t count = 0;

    for (size_t offset = 0; count < MOST_MEMBERS && field->element[count].form != FORM_END;
         count++) {
        const struct layout layout = layout_of(decoder, &field->element[count]);

        offset = roundup(offset, layout.alignment);
        parts[count] = part_of(span, offset, layout.size);
        values[count] = number_in(parts[count], 0, layout.size);
        offset += layout.size;
    }
    if (field->sibling)
        decoder->transferred = values[field->sibling];
    for (size_t i = 0; i < count; i++)
        decode_field(decoder, &record, field->element[i].name, &field->element[i], parts[i],
                     &members);
}

static void decode_array(struct decoder *decoder, struct builder *to, const char *name,
                         const struct field *element, struct span span)
{
    const size_t size = layout_of(decoder, element).size;
    struct builder list = add_group(to, name, PROC_VALUE_LIST);

    for (size_t offset = 0; size > 0 && offset < span.length; offset += size)
        decode_field(decoder, &list, NULL, element, part_of(span, offset, size), NULL);
    if (span.truncated)
        mark_truncated(&list);
}

static uint64_t sibling_value(const struct decoder *decoder, const struct field *field,
                              const struct siblings *siblings)
{
    const struct field *sibling = &siblings->fields[field->sibling];
    const uint64_t value = siblings->values[field->sibling];

    return sibling->form == FORM_SIGNED && sign_extended(value, width_of(decoder, sibling)) < 0
               ? 0
               : value;
}

static uint64_t pointed_length(struct decoder *decoder, uint64_t address)
{
    return address ? number_in(fetch(decoder, address, sizeof(uint32_t)), 0, sizeof(uint32_t)) : 0;
}

static uint64_t count_of(struct decoder *decoder, const struct field *field,
                         const struct siblings *siblings)
{
    if (field->count == COUNT_FIXED || !siblings)
        return MAX(field->size, 1);

    uint64_t count = sibling_value(decoder, field, siblings);
    if (field->count == COUNT_RESULT) {
        count = MIN(count, decoder->result);
    } else if (field->count == COUNT_POINTED) {
        count = pointed_length(decoder, count);
        count = MIN(count, decoder->lengths_at_entry[field->sibling]);
    } else if (field->count == COUNT_BITS) {
        count = count / 8 + (count % 8 != 0);
    } else if (field->count == COUNT_FILLED) {
        count = MIN(count, decoder->transferred);
        decoder->transferred -= count;
    }
    return count;
}

static struct span fetch_pointee(struct decoder *decoder, const struct field *field,
                                 uint64_t address, const struct siblings *siblings)
{
    if (field->count == COUNT_STRING)
        return fetch_string(decoder, address, field->size);

    const uint64_t count = count_of(decoder, field, siblings);
    const size_t blob_limit = field->render == render_data ? decoder->limits->data : LARGEST_BLOB;
    const size_t shown = MIN(count, field->element ? decoder->limits->elements : blob_limit);
    struct span span = fetch(
        decoder, address, shown * (field->element ? layout_of(decoder, field->element).size : 1));

    span.truncated = shown < count;
    return span;
}

static enum proc_value_role role_of(const struct field *field)
{
    return field->render == render_data && field->count != COUNT_STRING ? PROC_ROLE_DATA
                                                                        : field->role;
}

static void decode_pointer(struct decoder *decoder, struct builder *to, const char *name,
                           const struct field *field, uint64_t address,
                           const struct siblings *siblings)
{
    const struct span span =
        address ? fetch_pointee(decoder, field, address, siblings) : (struct span){0};

    if (!span.bytes)
        add_address(to, name, address);
    else if (!field->element)
        field->render(decoder, to, name, span);
    else if (field->count == COUNT_FIXED && field->size == 0)
        decode_field(decoder, to, name, field->element, span, NULL);
    else
        decode_array(decoder, to, name, field->element, span);
}

static void decode_field(struct decoder *decoder, struct builder *to, const char *name,
                         const struct field *field, struct span span,
                         const struct siblings *siblings)
{
    const struct proc_value *before = to->last;

    field = for_arch(decoder, field);
    if (field->form == FORM_POINTER)
        decode_pointer(decoder, to, name, field, number_in(span, 0, span.length), siblings);
    else if (field->form == FORM_STRUCT)
        decode_struct(decoder, to, name, field, span);
    else if (field->form == FORM_ARRAY && field->size == 0)
        decode_field(decoder, to, name, field->element, span, NULL);
    else if (field->form == FORM_ARRAY)
        decode_array(decoder, to, name, field->element, span);
    else if (field->render)
        field->render(decoder, to, name, span);
    else if (field->form != FORM_HIDDEN)
        decode_scalar(to, name, field, span);
    if (to->last != before && to->last->role == PROC_ROLE_NONE)
        to->last->role = role_of(field);
}

/* ---- Arguments ---- */

static const struct field *chosen(const struct decoder *decoder, const struct field *field)
{
    while (field->form == FORM_SELECT) {
        const struct choice *choice = field->choices;

        while (!choice->otherwise &&
               choice->value != (decoder->values[field->sibling] & field->size))
            choice++;
        field = &choice->field;
    }
    return field;
}

/* Cuts each value to its own width: the rest of a register is junk. */
static void take_registers(struct decoder *decoder, const uint64_t registers[6])
{
    const size_t word = decoder->arch->word_size;
    const struct field *fields = call_signatures[decoder->call];

    for (size_t i = 0, next = 0; i < MOST_ARGUMENTS && fields[i].form != FORM_END; i++) {
        const size_t width = width_of(decoder, &fields[i]);

        if (width == 0 && word == 4)
            continue;
        uint64_t value = next < 6 ? registers[next++] : 0;
        if (width > word && next < 6)
            value |= registers[next++] << 32;
        decoder->values[i] =
            number_in((struct span){(const void *)&value, sizeof(value), false}, 0, width);
    }
}

static void decode_argument(struct decoder *decoder, struct builder *to, size_t index,
                            const char *name)
{
    const struct siblings arguments = {call_signatures[decoder->call], decoder->values};
    const struct field *field = chosen(decoder, &arguments.fields[index]);
    const struct span span = {(const void *)&decoder->values[index], width_of(decoder, field),
                              false};

    decode_field(decoder, to, name, field, span, &arguments);
}

static bool is_output(const struct field *field)
{
    return field->direction == DIRECTION_OUT || field->direction == DIRECTION_OUT_IF_ANY;
}

void decode_entry(struct decoder *decoder, const struct proc_call *call)
{
    arena_reset(&decoder->arena);
    decoder->call = call_of(decoder->arch, call->number);
    decoder->budget = BUDGET + decoder->limits->data;
    decoder->transferred = UINT64_MAX;
    take_registers(decoder, call->args);

    const struct field *fields = call_signatures[decoder->call];
    struct builder args = build_root(&decoder->arena, PROC_VALUE_RECORD);
    for (size_t i = 0; i < MOST_ARGUMENTS && fields[i].form != FORM_END; i++) {
        const struct field *field = chosen(decoder, &fields[i]);

        if (field->count == COUNT_POINTED)
            decoder->lengths_at_entry[field->sibling] =
                pointed_length(decoder, decoder->values[field->sibling]);
        if (is_output(field))
            add_address(&args, field->name, decoder->values[i]);
        else
            decode_argument(decoder, &args, i, field->name);
        decoder->slots[i] = args.last;
    }
    decoder->args = args.parent;
}

static const char *echo_name(struct decoder *decoder, const char *name)
{
    char echo[48];

    strlcpy(echo, name, sizeof(echo));
    strlcat(echo, "_out", sizeof(echo));
    return arena_strdup(&decoder->arena, echo);
}

void decode_exit(struct decoder *decoder, int64_t result)
{
    const struct field *fields = call_signatures[decoder->call];

    decoder->result = decoder->transferred = (uint64_t)result;
    for (size_t i = 0; i < MOST_ARGUMENTS && fields[i].form != FORM_END; i++) {
        const struct field *field = chosen(decoder, &fields[i]);
        const bool echoed = field->direction == DIRECTION_ECHOED;
        struct proc_value *slot = decoder->slots[i];

        if (field->direction == DIRECTION_IN || decoder->values[i] == 0 || !slot ||
            (field->direction == DIRECTION_OUT_IF_ANY && result == 0))
            continue;
        struct builder fresh = build_root(&decoder->arena, PROC_VALUE_RECORD);
        decode_argument(decoder, &fresh, i, echoed ? echo_name(decoder, field->name) : field->name);
        if (!fresh.last)
            continue;
        fresh.last->next = slot->next;
        if (echoed)
            slot->next = fresh.last;
        else
            *slot = *fresh.last;
    }
}
