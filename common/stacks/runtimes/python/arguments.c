/* A frame's arguments, as short views of their objects. */
#include <inttypes.h>
#include <stdio.h>

#include "stacks/runtimes/python/python.h"
#include "util/value.h"

enum { MOST_ARGUMENTS = 32, MOST_ITEMS = 8, MOST_LEVELS = 2, MOST_CHARACTERS = 128 };
enum { MOST_GROUPS = 16, MOST_DIGITS = 14, MOST_SKIPPED = 1024 };
enum { HAS_VARARGS = 4, HAS_VARKEYWORDS = 8, IS_CELL = 0x40 };

struct viewer {
    struct py_objects *py;
    struct builder *to;
    const char *name;
    unsigned level;
    unsigned *groups; /* how many tuples, lists and dicts of this frame have been opened */
};

static void add_view(const struct viewer *viewer, uint64_t object);

/* A null that has the reason in its bytes. */
static void add_unknown(const struct viewer *viewer, const char *reason)
{
    const struct proc_value *before = viewer->to->last;

    add_null(viewer->to, viewer->name);
    if (viewer->to->last != before) {
        viewer->to->last->bytes = reason;
        viewer->to->last->length = strlen(reason);
    }
}

static bool add_word(const struct viewer *viewer, const char *word)
{
    const char *kept = arena_strdup(viewer->to->arena, word);

    add_symbol(viewer->to, viewer->name, kept, 0);
    return true;
}

struct label {
    char text[128];
};

static struct label label_of(struct py_objects *py, uint64_t object)
{
    struct label label;

    snprintf(label.text, sizeof(label.text), "<%s at %#" PRIx64 ">", py_type_of(py, object)->name,
             object);
    return label;
}

/* Each of these is false, and adds nothing, if the object is better shown by its label. */
static bool add_none(const struct viewer *viewer, uint64_t object)
{
    (void)object;
    return add_word(viewer, "None");
}

/* One that passes 64 bits becomes a word of decimal digits. */
static bool add_big_integer(const struct viewer *viewer, uint64_t object)
{
    const struct py_digits number = py_digits_of(viewer->py, object);
    uint32_t digits[MOST_DIGITS];
    char text[MOST_DIGITS * 10 + 2] = "";
    char *start = text + sizeof(text) - 1;

    if (number.count > MOST_DIGITS ||
        !heap_read(viewer->py->heap, number.address, digits, number.count * sizeof(*digits)))
        return false;
    for (size_t count = number.count; count > 0;) {
        uint64_t rest = 0;

        for (size_t i = count; i-- > 0; rest %= 10) {
            if (digits[i] >> DIGIT_BITS)
                return false;
            rest = rest << DIGIT_BITS | digits[i];
            digits[i] = (uint32_t)(rest / 10);
        }
        *--start = (char)('0' + rest);
        count -= digits[count - 1] == 0;
    }
    if (number.is_negative)
        *--start = '-';
    return add_word(viewer, start);
}

static bool add_integer(const struct viewer *viewer, uint64_t object)
{
    int64_t number;

    if (!py_integer_of(viewer->py, object, &number))
        return add_big_integer(viewer, object);
    add_number(viewer->to, viewer->name,
               py_kind_of(viewer->py, object) == PY_BOOL ? PROC_VALUE_BOOL : PROC_VALUE_INT,
               (uint64_t)number);
    return true;
}

static bool add_float(const struct viewer *viewer, uint64_t object)
{
    add_number(viewer->to, viewer->name, PROC_VALUE_DOUBLE,
               py_field(viewer->py, object, FIRST_FIELD));
    return true;
}

static bool add_str(const struct viewer *viewer, uint64_t object)
{
    const struct py_text text = py_text_of(viewer->py, viewer->to->arena, object, MOST_CHARACTERS);

    if (text.bytes)
        add_bytes(viewer->to, viewer->name, text.bytes, text.length, text.is_cut);
    return text.bytes != NULL;
}

static bool add_byte_string(const struct viewer *viewer, uint64_t object)
{
    const struct py_objects *py = viewer->py;
    const uint64_t size = py_field(py, object, VAR_SIZE);
    char bytes[MOST_CHARACTERS];

    if (!heap_read(py->heap, object + py->header + BYTES_DATA, bytes, MIN(size, sizeof(bytes))))
        return false;
    add_bytes(viewer->to, viewer->name, bytes, MIN(size, sizeof(bytes)), size > sizeof(bytes));
    return true;
}

static bool may_open(const struct viewer *viewer)
{
    return viewer->level < MOST_LEVELS && (*viewer->groups)++ < MOST_GROUPS;
}

static bool add_sequence(const struct viewer *viewer, uint64_t object)
{
    struct py_objects *py = viewer->py;
    const uint64_t count = py_field(py, object, VAR_SIZE);
    const uint64_t items = py_kind_of(py, object) == PY_LIST
                               ? py_field(py, object, LIST_ITEMS)
                               : py_member(py, object, py->layout.tuple_items);

    if (!may_open(viewer))
        return false;
    struct builder list = add_group(viewer->to, viewer->name, PROC_VALUE_LIST);

    for (uint64_t i = 0; i < MIN(count, MOST_ITEMS); i++)
        add_view(&(struct viewer){py, &list, NULL, viewer->level + 1, viewer->groups},
                 heap_word(py->heap, items + i * WORD));
    if (count > MOST_ITEMS)
        mark_truncated(&list);
    return true;
}

/* Names become keys, so each has to be there, and be the only one. */
static const char *name_member(struct py_objects *py, struct builder *record, uint64_t key)
{
    const struct py_text text = py_text_of(py, record->arena, key, MOST_CHARACTERS);
    const char *name = text.bytes;
    struct label label = label_of(py, key);
    int64_t number;

    if (py_kind_of(py, key) == PY_INT && py_integer_of(py, key, &number)) {
        snprintf(label.text, sizeof(label.text), "%" PRId64, number);
        name = label.text;
    }
    if (!name || text.is_cut || value_member(record->parent, name)) {
        label = label_of(py, key);
        name = label.text;
    }
    name = arena_strdup(record->arena, name);
    return name ? name : "";
}

static bool add_dict(const struct viewer *viewer, uint64_t object)
{
    struct py_objects *py = viewer->py;
    struct py_dict dict;
    size_t shown = 0;

    if (!may_open(viewer) || !py_open_dict(py, object, &dict))
        return false;
    struct builder record = add_group(viewer->to, viewer->name, PROC_VALUE_RECORD);

    for (uint64_t i = 0; record.parent && i < MIN(dict.count, MOST_SKIPPED) && shown < MOST_ITEMS;
         i++) {
        const struct py_item item = py_dict_item(py, &dict, i);

        if (!item.value)
            continue;
        add_view(&(struct viewer){py, &record, name_member(py, &record, item.key),
                                  viewer->level + 1, viewer->groups},
                 item.value);
        shown++;
    }
    if (shown < py_field(py, object, VAR_SIZE))
        mark_truncated(&record);
    return true;
}

static void add_view(const struct viewer *viewer, uint64_t object)
{
    static bool (*const adders[])(const struct viewer *, uint64_t) = {
        [PY_NONE] = add_none,      [PY_BOOL] = add_integer,  [PY_INT] = add_integer,
        [PY_FLOAT] = add_float,    [PY_STR] = add_str,       [PY_BYTES] = add_byte_string,
        [PY_TUPLE] = add_sequence, [PY_LIST] = add_sequence, [PY_DICT] = add_dict};
    const enum py_kind kind = py_kind_of(viewer->py, object);

    if (kind == PY_INVALID || !py_is_alive(viewer->py, object))
        add_unknown(viewer, "unreadable");
    else if (kind >= COUNT(adders) || !adders[kind] || !adders[kind](viewer, object))
        add_word(viewer, label_of(viewer->py, object).text);
}

static uint64_t slot_of(const struct py_objects *py, const struct py_frame *frame, uint64_t index)
{
    return py_untag(heap_word(py->heap, frame->address + py->layout.frame.locals + index * WORD));
}

/* Before 3.11, an argument that an inner function uses moves to a cell after the plain locals. */
static uint64_t moved_argument(struct py_objects *py, const struct py_frame *frame, uint64_t index)
{
    const uint64_t code = frame->code->address;
    const uint64_t sources = heap_word(py->heap, code + py->layout.code.cell_arguments);
    const uint64_t cells =
        py_field(py, heap_word(py->heap, code + py->layout.code.cell_names), VAR_SIZE);

    for (uint64_t i = 0; sources && i < MIN(cells, MOST_SKIPPED); i++)
        if (heap_word(py->heap, sources + i * WORD) == index)
            return slot_of(py, frame, heap_u32(py->heap, code + py->layout.code.plain_locals) + i);
    return 0;
}

/* 0 if it has been deleted. */
static uint64_t argument_of(struct py_objects *py, const struct py_frame *frame, uint64_t index)
{
    uint64_t value = slot_of(py, frame, index);

    if (py->layout.code.kinds) {
        const uint64_t kinds =
            heap_word(py->heap, py_member(py, frame->code->address, py->layout.code.kinds));

        if (!(heap_u8(py->heap, kinds + py->header + BYTES_DATA + index) & IS_CELL))
            return value;
    } else if (value) {
        return value;
    } else {
        value = moved_argument(py, frame, index);
    }
    return py_kind_of(py, value) == PY_CELL ? py_field(py, value, FIRST_FIELD) : value;
}

uint64_t py_self(struct python *python, const struct py_frame *frame)
{
    struct py_objects *py = &python->objects;

    return heap_u32(py->heap, py_member(py, frame->code->address, py->layout.code.arguments)) > 0
               ? argument_of(py, frame, 0)
               : 0;
}

const struct proc_value *py_arguments(struct python *python, const struct py_frame *frame,
                                      struct arena *arena)
{
    struct py_objects *py = &python->objects;
    const struct py_layout *layout = &py->layout;
    const uint64_t code = py_member(py, frame->code->address, 0);
    const uint32_t flags = heap_u32(py->heap, code + layout->code.flags);
    const uint64_t names = heap_word(py->heap, code + layout->code.names);
    const uint64_t positional = heap_u32(py->heap, code + layout->code.arguments);
    const uint64_t named = positional + heap_u32(py->heap, code + layout->code.keyword_arguments);
    const bool has_rest = flags & HAS_VARARGS;
    const uint64_t count = named + has_rest + !!(flags & HAS_VARKEYWORDS);

    if (py_untag(heap_word(py->heap, frame->address + layout->frame.code)) !=
            frame->code->address ||
        heap_word(py->heap, frame->address + layout->frame.previous) != frame->previous)
        return NULL;
    struct builder record = build_root(arena, PROC_VALUE_RECORD);
    unsigned groups = 0;

    for (uint64_t i = 0; record.parent && i < MIN(count, MOST_ARGUMENTS); i++) {
        /* *args is kept after the keyword-only arguments, but is written before them. */
        const uint64_t index = !has_rest || i < positional || i > named ? i
                               : i == positional                        ? named
                                                                        : i - 1;
        const uint64_t name = py_tuple_item(py, names, index);

        if (py_kind_of(py, name) != PY_STR)
            return NULL;
        const struct viewer viewer = {py, &record, name_member(py, &record, name),
                                      .groups = &groups};
        const uint64_t value = argument_of(py, frame, index);

        if (value)
            add_view(&viewer, value);
        else
            add_unknown(&viewer, "deleted");
    }
    if (count > MOST_ARGUMENTS)
        mark_truncated(&record);
    return record.parent;
}
