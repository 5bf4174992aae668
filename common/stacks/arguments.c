/* From the bytes of each parameter, and its type, to the public values. */
#include "stacks/arguments.h"

#include <stdio.h>

#include "util/value.h"

struct value_view {
    const struct live_frame *frame;
    const struct contents *contents;
    size_t size; /* of the contents */
    struct stack_arguments *out;
};

static void add_with_note(struct builder *to, const char *name, enum proc_value_type type,
                          uint64_t number, const char *note)
{
    const struct proc_value *before = to->last;

    add_number(to, name, type, number);
    if (to->last != before && note) {
        to->last->bytes = note;
        to->last->length = strlen(note);
    }
}

static void add_unknown(const struct value_view *view, struct builder *to, const char *name,
                        enum expression_result why)
{
    static const char *const reasons[] = {[LACKS_REGISTER] = "register lost",
                                          [LACKS_MEMORY] = "unreadable",
                                          [MALFORMED] = "unknown",
                                          [OPTIMISED_OUT] = "optimised out",
                                          [NOT_IN_PLACE] = "frame not set up"};

    view->out->lack_register |= why == LACKS_REGISTER;
    add_with_note(to, name, PROC_VALUE_NULL, 0, reasons[why]);
}

static enum expression_result take_number(const struct contents *contents, size_t size,
                                          struct type_member place, uint64_t *number)
{
    const uint64_t bits = place.bits ? place.bits : place.type->size * CHAR_BIT;
    const uint64_t first = place.first_bit / CHAR_BIT;
    const uint64_t shift = place.first_bit % CHAR_BIT;
    const uint64_t length = howmany(shift + bits, CHAR_BIT);

    if (bits == 0 || length > sizeof(*number) || first + length > size)
        return MALFORMED;
    for (uint64_t at = first; at < first + length; at++)
        if (contents->outcomes[at] != FOUND)
            return contents->outcomes[at];
    *number = 0;
    memcpy(number, contents->bytes + first, length);
    *number = cut_to_bits(*number >> shift, bits, place.type->kind == TYPE_SIGNED);
    return FOUND;
}

static void add_integer(struct builder *to, const char *name, const struct value_type *type,
                        uint64_t number)
{
    const char *label = NULL;

    for (size_t i = 0; i < type->nenumerators && !label; i++)
        if (cut_to_bits(type->enumerators[i].value ^ number, type->size * CHAR_BIT, false) == 0)
            label = type->enumerators[i].name;
    add_with_note(to, name,
                  label                       ? PROC_VALUE_NAME
                  : type->kind == TYPE_SIGNED ? PROC_VALUE_INT
                                              : PROC_VALUE_UINT,
                  number, label);
}

static void add_real(struct builder *to, const char *name, uint64_t size, uint64_t number)
{
    float narrow;

    if (size == sizeof(narrow)) {
        memcpy(&narrow, &number, sizeof(narrow));
        memcpy(&number, &(double){narrow}, sizeof(number));
    }
    add_number(to, name, size == sizeof(narrow) ? PROC_VALUE_FLOAT : PROC_VALUE_DOUBLE, number);
}

static void add_function(const struct value_view *view, struct builder *to, const char *name,
                         uint64_t address)
{
    struct space *space = view->frame->walk->space;
    const struct frame_run *run =
        space_region(space, address) ? space_frames(space, address, false, false) : NULL;
    const char *function = run && run->frames[0].offset == 0 ? run->frames[0].function : NULL;

    add_with_note(to, name, PROC_VALUE_HEX, address,
                  function ? arena_strdup(to->arena, function) : NULL);
}

/* `length` is PROC_UNKNOWN for text that ends at a NUL. False if none of it can be read. */
static bool add_text(const struct value_view *view, struct builder *to, const char *name,
                     uint64_t address, uint64_t length)
{
    char text[LARGEST_VALUE + 1]; /* the last byte shows whether it goes on */
    const size_t wanted = MIN(length, sizeof(text));
    size_t done = 0;

    for (size_t got = 1; got && done < MIN(wanted, length); done += got) {
        got = read_pointee(view->frame, address + done, text + done, wanted - done);
        const char *end = length == PROC_UNKNOWN ? memchr(text + done, '\0', got) : NULL;
        length = end ? (uint64_t)(end - text) : length;
    }
    if (done == 0 && length > 0)
        return false;
    done = MIN(MIN(done, length), LARGEST_VALUE);
    add_bytes(to, name, text, done, done < length);
    return true;
}

/* The string's members begin at `first_bit` of the contents. */
static void add_counted_string(const struct value_view *view, struct builder *to,
                               struct type_member place)
{
    uint64_t words[2];

    for (size_t i = 0; i < COUNT(words); i++) {
        struct type_member member = place.type->members[i];

        member.first_bit += place.first_bit;
        const enum expression_result outcome =
            take_number(view->contents, view->size, member, &words[i]);
        if (outcome != FOUND) {
            add_unknown(view, to, place.name, outcome);
            return;
        }
    }
    if (words[1] == PROC_UNKNOWN || !add_text(view, to, place.name, words[0], words[1]))
        add_unknown(view, to, place.name, LACKS_MEMORY);
}

static bool add_pointed_string(const struct value_view *view, struct builder *to,
                               struct type_member place, uint64_t address)
{
    uint64_t words[2] = {0};

    for (size_t i = 0; i < COUNT(words); i++) {
        const struct type_member *member = &place.type->members[i];

        if (read_pointee(view->frame, address + member->first_bit / CHAR_BIT, &words[i],
                         member->type->size) != member->type->size)
            return false;
    }
    return words[1] != PROC_UNKNOWN && add_text(view, to, place.name, words[0], words[1]);
}

static void add_scalar(const struct value_view *view, struct builder *to, struct type_member place,
                       uint64_t number)
{
    const enum type_kind kind = place.type->kind;

    if (kind == TYPE_SIGNED || kind == TYPE_UNSIGNED)
        add_integer(to, place.name, place.type, number);
    else if (kind == TYPE_BOOL)
        add_number(to, place.name, number > 1 ? PROC_VALUE_UINT : PROC_VALUE_BOOL, number);
    else if (kind == TYPE_REAL)
        add_real(to, place.name, place.type->size, number);
    else if (kind == TYPE_FUNCTION)
        add_function(view, to, place.name, number);
    else if (!(kind == TYPE_C_STRING && add_text(view, to, place.name, number, PROC_UNKNOWN)) &&
             !(kind == TYPE_STRING_POINTER && add_pointed_string(view, to, place, number)))
        add_number(to, place.name, PROC_VALUE_HEX, number);
}

/* Names become keys, so each has to be there, and be the only one. */
static const char *unique_name(struct builder *record, const char *name, size_t index)
{
    char text[LARGEST_VALUE + 32];

    if (name && !value_member(record->parent, name))
        return name;
    snprintf(text, sizeof(text), "%s#%zu", name ? name : "", index + 1);
    const char *kept = arena_strdup(record->arena, text);
    return kept ? kept : "";
}

static bool is_all_missing(const struct value_view *view, struct type_member place)
{
    const size_t first = MIN(place.first_bit / CHAR_BIT, view->size);
    const size_t size = MIN(place.type->size, view->size - first);

    return size > 0 && !memchr(view->contents->outcomes + first, FOUND, size);
}

static void add_value(const struct value_view *view, struct builder *to, struct type_member place);

static void add_record(const struct value_view *view, struct builder *to, struct type_member place)
{
    struct builder record = add_group(to, place.name, PROC_VALUE_RECORD);

    for (size_t i = 0; i < place.type->nmembers; i++) {
        struct type_member member = place.type->members[i];

        member.name = unique_name(&record, member.name, i);
        member.first_bit += place.first_bit;
        if (member.first_bit / CHAR_BIT >= LARGEST_VALUE)
            mark_truncated(&record);
        else
            add_value(view, &record, member);
    }
    if (place.type->has_more_members)
        mark_truncated(&record);
}

static void add_value(const struct value_view *view, struct builder *to, struct type_member place)
{
    const enum type_kind kind = place.type->kind;
    uint64_t number = 0;

    if (!place.bits && is_all_missing(view, place)) {
        add_unknown(view, to, place.name, view->contents->outcomes[place.first_bit / CHAR_BIT]);
    } else if (kind == TYPE_OTHER) {
        add_with_note(to, place.name, PROC_VALUE_NULL, 0, "not shown");
    } else if (kind == TYPE_RECORD) {
        add_record(view, to, place);
    } else if (kind == TYPE_COUNTED_STRING) {
        add_counted_string(view, to, place);
    } else {
        const enum expression_result outcome =
            take_number(view->contents, view->size, place, &number);

        if (outcome == FOUND)
            add_scalar(view, to, place, number);
        else
            add_unknown(view, to, place.name, outcome);
    }
}

static const struct proc_value *read_function(struct live_frame *frame, const struct naming *naming,
                                              struct stack_arguments *out)
{
    const struct signature *signature = signature_at(&frame->reader->known, naming, frame->address);

    if (!signature || !signature->is_known)
        return NULL;
    struct builder record = build_root(&out->arena, PROC_VALUE_RECORD);

    for (size_t i = 0; i < signature->count; i++) {
        const struct parameter *parameter = &signature->parameters[i];
        struct contents contents;
        const struct value_view view = {frame, &contents, MIN(parameter->type->size, LARGEST_VALUE),
                                        out};

        fetch_parameter(frame, parameter, &contents);
        add_value(&view, &record,
                  (struct type_member){unique_name(&record, parameter->name, i),
                                       .type = parameter->type});
    }
    if (signature->has_more)
        mark_truncated(&record);
    return record.parent;
}

static struct step_arguments read_step(struct live_frame *frame, struct stack_arguments *out)
{
    struct step_arguments step = {0};
    size_t count = 0;

    for (const struct naming *each = frame->innermost; each; each = each->outer)
        count++;
    step.records = arena_alloc(&out->arena, count * sizeof(void *));
    for (const struct naming *each = frame->innermost; step.records && each; each = each->outer)
        step.records[step.count++] = read_function(frame, each, out);
    return step;
}

void read_stack_arguments(struct argument_reader *reader, const struct stack_walk *walk,
                          struct stack_arguments *out)
{
    struct live_frame frame;

    reader->last.size = 0;
    arena_reset(&out->arena);
    out->lack_register = false;
    out->steps = arena_alloc(&out->arena, walk->cursors.count * sizeof(*out->steps));
    out->count = out->steps ? walk->cursors.count : 0;
    for (size_t i = 0; i < out->count; i++)
        if (open_live_frame(reader, walk, i, &frame))
            out->steps[i] = read_step(&frame, out);
}
