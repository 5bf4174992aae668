#include "syscall/decode.h"

#include "syscall/fields.h"

/* Whatever its arguments, a call's entry and its exit each copy at most BUDGET bytes plus the limit
 * on data. */
enum { BUDGET = 256 * 1024, LARGEST_BLOB = 64 * 1024, LARGEST_DATA = 1 << 30 };

/* The fields that a field may refer to: the call's arguments, or its structure's members. */
struct siblings {
    const struct field *fields;
    const uint64_t *values;
};

/* The usual widths are copied by themselves: a memcpy() of variable length into a variable would
 * stall the CPU at the load that follows it. */
uint64_t span_number_at(struct span span, size_t offset, size_t width)
{
    const size_t length = offset < span.length ? MIN(width, span.length - offset) : 0;
    uint64_t number = 0;
    uint32_t half;

    if (length >= sizeof(number)) {
        memcpy(&number, span.bytes + offset, sizeof(number));
    } else if (length == sizeof(half)) {
        memcpy(&half, span.bytes + offset, sizeof(half));
        number = half;
    } else {
        for (size_t i = length; i-- > 0;)
            number = number << 8 | span.bytes[offset + i];
    }
    return number;
}

uint64_t span_number(struct span span)
{
    return span_number_at(span, 0, span.length);
}

struct span span_part(struct span whole, size_t offset, size_t length)
{
    offset = MIN(offset, whole.length);
    return (struct span){whole.bytes + offset, MIN(length, whole.length - offset), false};
}

void set_last_role(struct builder *to, enum proc_value_role role)
{
    if (to->last)
        to->last->role = role;
}

void add_address_value(struct builder *to, const char *name, uint64_t address)
{
    add_number(to, name, address ? PROC_VALUE_HEX : PROC_VALUE_NULL, address);
}

/* As many whole units as the budget allows and the target has mapped; nothing if that is none. */
static struct span fetch_start(struct decoder *decoder, uint64_t address, size_t count, size_t unit)
{
    const size_t length = MIN(count, decoder->budget / unit) * unit;
    unsigned char *bytes = arena_alloc(&decoder->arena, length);
    const size_t got =
        bytes && length > 0 ? decoder->read(decoder->context, address, bytes, length) / unit : 0;

    decoder->budget -= length;
    if (got == 0 && count > 0)
        return (struct span){0};
    return (struct span){bytes, got * unit, got < count};
}

struct span decoder_fetch(struct decoder *decoder, uint64_t address, size_t length)
{
    return fetch_start(decoder, address, length > 0, MAX(length, 1));
}

struct span decoder_fetch_string(struct decoder *decoder, uint64_t address, size_t limit)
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
    const uint64_t number = span_number(span);

    if (field->form == FORM_SIGNED)
        add_number(to, name, PROC_VALUE_INT, (uint64_t)sign_extended(number, span.length));
    else if (field->form == FORM_ADDRESS)
        add_address_value(to, name, number);
    else if (field->form == FORM_FLAGS)
        add_flags(to, name, field->names, number);
    else if (field->form == FORM_ENUM)
        add_enum(to, name, field->names, sign_extended(number & ~field->size, span.length));
    else if (field->form == FORM_HEX_ENUM && name_of(field->names, number))
        add_enum(to, name, field->names, (int64_t)number);
    else if (field->form == FORM_UNSIGNED)
        add_number(to, name, PROC_VALUE_UINT, number);
    else
        add_number(to, name, field->form == FORM_OCTAL ? PROC_VALUE_OCTAL : PROC_VALUE_HEX, number);
}

/* The kernel gives a sender's name its whole length, also if it had room for only a part. */
static uint64_t next_room_for_name(struct decoder *decoder)
{
    const struct span header = {decoder->headers, decoder->header_size, false};

    decoder->headers += decoder->header_size;
    decoder->nheaders--;
    return span_number_at(header, decoder->arch->word_size, sizeof(uint32_t));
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
        const struct field_layout layout = field_layout_of(decoder, &field->element[count]);

        offset = roundup(offset, layout.alignment);
        if (offset + layout.size > span.length)
            break;
        parts[count] = span_part(span, offset, layout.size ? layout.size : span.length);
        values[count] = span_number_at(parts[count], 0, layout.size);
        offset += layout.size;
    }
    if (field->has_sender && decoder->nheaders > 0) {
        const uint64_t room = next_room_for_name(decoder);

        values[1] = MIN(values[1], room);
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
    const size_t size = field_layout_of(decoder, element).size;
    struct builder list = add_group(to, name, PROC_VALUE_LIST);

    for (size_t offset = 0; size > 0 && offset + size <= span.length; offset += size)
        decode_field(decoder, &list, NULL, element, span_part(span, offset, size), NULL);
    if (span.truncated)
        mark_truncated(&list);
}

static uint64_t sibling_value(const struct decoder *decoder, const struct field *field,
                              const struct siblings *siblings)
{
    const struct field *sibling = &siblings->fields[field->sibling];
    const uint64_t value = siblings->values[field->sibling];

    return sibling->form == FORM_SIGNED &&
                   sign_extended(value, field_width_of(decoder, sibling)) < 0
               ? 0
               : value;
}

static uint64_t pointed_length(struct decoder *decoder, uint64_t address)
{
    return address ? span_number_at(decoder_fetch(decoder, address, sizeof(uint32_t)), 0,
                                    sizeof(uint32_t))
                   : 0;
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

static void clear_spare_bits(struct span span, uint64_t bits)
{
    /* The bytes are the arena's own copy. */
    if (span.bytes && bits / 8 < span.length)
        ((unsigned char *)span.bytes)[bits / 8] &= (unsigned char)((1U << bits % 8) - 1);
}

static struct span fetch_pointee(struct decoder *decoder, const struct field *field,
                                 uint64_t address, uint64_t count)
{
    const size_t size = field->element ? field_layout_of(decoder, field->element).size : 0;
    const size_t unit = field->count == COUNT_FIXED ? 1 : MAX(field->size, 1);
    size_t shown = MIN(count, LARGEST_BLOB / unit);
    struct span span;

    if (field->sized && count == 0 && field->count == COUNT_POINTED)
        return (struct span){0};
    if (field->sized)
        return decoder_fetch(decoder, address, MIN(count, size));
    if (field->element)
        span = fetch_start(decoder, address, shown = MIN(count, decoder->limits->elements), size);
    else if (field->render == render_data)
        span = fetch_start(decoder, address, shown = MIN(count, decoder->limits->data), 1);
    else
        span = decoder_fetch(decoder, address, shown * unit);
    span.truncated |= shown < count;
    return span;
}

static uint64_t extent_of(const struct decoder *decoder, const struct field *field, uint64_t count)
{
    const uint64_t unit = field->sized     ? 1
                          : field->element ? field_layout_of(decoder, field->element).size
                          : field->count == COUNT_FIXED ? 1
                                                        : MAX(field->size, 1);

    return MIN(count, UINT32_MAX) * unit;
}

static bool is_output(const struct field *field)
{
    return field->direction == DIRECTION_OUT || field->direction == DIRECTION_OUT_IF_ANY ||
           field->direction == DIRECTION_OUT_IF_CUT;
}

static void decode_string(struct decoder *decoder, struct builder *to, const char *name,
                          const struct field *field, uint64_t address)
{
    const struct span span = decoder_fetch_string(decoder, address, field->size);

    if (span.bytes && decoder->touch)
        decoder->touch(decoder->context, field, address, span.length + 1);
    if (span.bytes)
        field->render(decoder, to, name, span);
    else
        add_address_value(to, name, address);
}

static void decode_counted(struct decoder *decoder, struct builder *to, const char *name,
                           const struct field *field, uint64_t address,
                           const struct siblings *siblings)
{
    const uint64_t count = count_of(decoder, field, siblings);
    const bool wanted = !decoder->touch || decoder->touch(decoder->context, field, address,
                                                          extent_of(decoder, field, count));
    const struct span span =
        wanted ? fetch_pointee(decoder, field, address, count) : (struct span){0};

    if (field->count == COUNT_BITS && siblings)
        clear_spare_bits(span, sibling_value(decoder, field, siblings));
    if (!span.bytes)
        add_address_value(to, name, address);
    else if (field->sized || (field->element && field->count == COUNT_FIXED && field->size == 0))
        decode_field(decoder, to, name, field->element, span, NULL);
    else if (field->element)
        decode_array(decoder, to, name, field->element, span);
    else if (field->role != PROC_ROLE_DATA ||
             !add_netlink_messages(decoder, to, name, address, span, count))
        field->render(decoder, to, name, span);
}

static void decode_pointer(struct decoder *decoder, struct builder *to, const char *name,
                           const struct field *field, uint64_t address,
                           const struct siblings *siblings)
{
    if (address == 0 || (is_output(field) && !decoder->returned))
        add_address_value(to, name, address);
    else if (field->count == COUNT_STRING)
        decode_string(decoder, to, name, field, address);
    else
        decode_counted(decoder, to, name, field, address, siblings);
}

/* A bad pointer is no path, and -1 is no descriptor. */
static bool fits_role(const struct proc_value *value, enum proc_value_role role)
{
    if (role == PROC_ROLE_PATH || role == PROC_ROLE_DATA)
        return value->type == PROC_VALUE_STRING;
    return role == PROC_ROLE_DIRECTORY ||
           (role == PROC_ROLE_DESCRIPTOR && value->number <= INT32_MAX);
}

/* The innermost choice that the siblings' values select. */
static const struct field_choice *choice_of(const struct field *field, const uint64_t *values)
{
    const struct field_choice *choice = field->choices;

    while (!choice->otherwise && choice->value != (values[field->sibling] & field->size))
        choice++;
    return choice->field.form == FORM_SELECT ? choice_of(&choice->field, values) : choice;
}

static const struct field *chosen(const struct field *field, const uint64_t *values)
{
    return field->form == FORM_SELECT ? &choice_of(field, values)->field : field;
}

static void decode_field(struct decoder *decoder, struct builder *to, const char *name,
                         const struct field *field, struct span span,
                         const struct siblings *siblings)
{
    const struct proc_value *before = to->last;

    if (field->form == FORM_SELECT && siblings) {
        field = chosen(field, siblings->values);
        name = field->name;
    }
    field = field_for_arch(decoder, field);
    if (field->width)
        span.length = MIN(span.length, field_width_of(decoder, field));
    if (field->form == FORM_POINTER)
        decode_pointer(decoder, to, name, field, span_number(span), siblings);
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
    if (to->last && to->last != before && fits_role(to->last, field->role))
        set_last_role(to, field->role);
}

void decode_span(struct decoder *decoder, struct builder *to, const char *name,
                 const struct field *field, struct span span)
{
    decode_field(decoder, to, name, field, span, NULL);
}

/* ---- Arguments ---- */

static struct span bytes_of(const uint64_t *number)
{
    return (struct span){(const void *)number, sizeof(*number), false};
}

/* Cuts each value to its own width: the rest of a register is junk. */
static void take_registers(struct decoder *decoder, const uint64_t registers[6])
{
    const size_t word = decoder->arch->word_size;
    const struct field *fields = call_signatures[decoder->call];

    for (size_t i = 0, next = 0; i < MOST_ARGUMENTS && fields[i].form != FORM_END; i++) {
        const size_t width = field_width_of(decoder, &fields[i]);

        if (width == 0 && word == 4)
            continue;
        uint64_t value = next < 6 ? registers[next++] : 0;
        if (width > word && next < 6)
            value |= registers[next++] << 32;
        decoder->values[i] = span_number_at(bytes_of(&value), 0, width);
    }
}

static void decode_argument(struct decoder *decoder, struct builder *to, size_t index,
                            const struct field *field)
{
    const struct siblings arguments = {call_signatures[decoder->call], decoder->values};

    decode_field(decoder, to, field->name, field, bytes_of(&decoder->values[index]), &arguments);
}

static void keep_headers(struct decoder *decoder, const struct field *field, uint64_t address)
{
    const size_t size = field_layout_of(decoder, field->element).size;
    const uint64_t count = field->count == COUNT_FIXED
                               ? 1
                               : MIN(decoder->values[field->sibling], decoder->limits->elements);
    const struct span span = fetch_start(decoder, address, count, size);

    decoder->headers = span.bytes;
    decoder->header_size = size;
    decoder->nheaders = span.length / size;
}

void decode_entry(struct decoder *decoder, const struct proc_call *call)
{
    uint64_t registers[6];

    arena_reset(&decoder->arena);
    decoder->call = call_of(decoder->arch, call->number);
    decoder->budget = BUDGET + MIN(decoder->limits->data, LARGEST_DATA);
    decoder->transferred = UINT64_MAX;
    decoder->returned = false;
    decoder->family = 0;
    decoder->nheaders = 0;
    decoder->meaning = NULL;
    decoder->result_field = NULL;

    struct builder args = build_root(&decoder->arena, PROC_VALUE_RECORD);
    memcpy(registers, call->args, sizeof(registers));
    unpack_indirect_call(decoder, &args, registers);
    take_registers(decoder, registers);

    const struct field *fields = call_signatures[decoder->call];
    for (size_t i = 0; i < MOST_ARGUMENTS && fields[i].form != FORM_END; i++) {
        const struct field *field = chosen(&fields[i], decoder->values);

        if (field != &fields[i] && !decoder->result_field)
            decoder->result_field = choice_of(&fields[i], decoder->values)->result;
        if (field->count == COUNT_POINTED)
            decoder->lengths_at_entry[field->sibling] =
                pointed_length(decoder, decoder->values[field->sibling]);
        if (field->has_sender && decoder->values[i])
            keep_headers(decoder, field, decoder->values[i]);
        decode_argument(decoder, &args, i, field);
        decoder->slots[i] = args.last;
    }
    decoder->args = args.parent;
}

enum call_result decoder_result_kind(const struct decoder *decoder)
{
    const struct field *field = decoder->result_field;

    return field && field->role == PROC_ROLE_DESCRIPTOR ? RESULT_DESCRIPTOR
                                                        : call_rows[decoder->call].result;
}

/* Reads again the arguments whose direction is a bit of `directions`. */
static void decode_outputs(struct decoder *decoder, unsigned directions)
{
    const struct field *fields = call_signatures[decoder->call];

    decoder->returned = true;
    decoder->budget = MAX(decoder->budget, BUDGET);
    for (size_t i = 0; i < MOST_ARGUMENTS && fields[i].form != FORM_END; i++) {
        const struct field *field = chosen(&fields[i], decoder->values);
        struct proc_value *slot = decoder->slots[i];

        if (!(directions >> field->direction & 1) || decoder->values[i] == 0 || !slot)
            continue;
        struct builder fresh = build_root(&decoder->arena, PROC_VALUE_RECORD);
        decode_argument(decoder, &fresh, i, field->echo ? field->echo : field);
        if (!fresh.last)
            continue;
        fresh.last->next = slot->next;
        if (field->direction == DIRECTION_ECHOED)
            slot->next = fresh.last;
        else
            *slot = *fresh.last;
    }
}

void decode_exit(struct decoder *decoder, int64_t result)
{
    const unsigned always = 1U << DIRECTION_OUT | 1U << DIRECTION_UPDATED | 1U << DIRECTION_ECHOED;

    decoder->result = decoder->transferred = (uint64_t)result;
    decode_outputs(decoder, always | (result ? 1U << DIRECTION_OUT_IF_ANY : 0));
    if (decoder->result_field && decoder_result_kind(decoder) != RESULT_DESCRIPTOR) {
        struct builder root = build_root(&decoder->arena, PROC_VALUE_LIST);

        decode_span(decoder, &root, NULL, decoder->result_field, bytes_of(&decoder->result));
        decoder->meaning = root.last;
    }
}

void decode_interruption(struct decoder *decoder)
{
    decode_outputs(decoder, 1U << DIRECTION_OUT_IF_CUT);
}
