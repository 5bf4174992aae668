/*
 * The usual JSON writer. It builds a jansson tree of each row, and of the members between the
 * arrays of rows, and writes the tree when it is whole. So an answer that fails half way can still
 * be closed as valid JSON.
 */
#include <jansson.h>

#include "cli/json_writer.h"
#include "cli/text.h"

enum { DEEPEST = 32, DEL = 0x7f };

/*
 * jansson holds a fraction as a double, and prints all those of a tree with one precision, which is
 * too little for some and shows the rounding of others. So a decimal is held as a string: this
 * byte, which no UTF-8 has, and then its text.
 */
static const char decimal_mark = '\xff';

static struct {
    json_t *open[DEEPEST]; /* NULL stands for an array of rows */
    int depth;
    bool wrote_member, wrote_row;
    /* Of the tree that is being built. */
    bool has_control; /* a control character that jansson does not escape unless asked to */
    bool has_decimal;
} tree;

/* Each row's memory is dropped at once, which costs far less than jansson's many frees. */
static void free_nothing(void *memory)
{
    (void)memory;
}

static void forget_tree(void)
{
    tree.has_control = tree.has_decimal = false;
    json_scratch_reset();
}

static int write_part(const char *bytes, size_t length, void *unused)
{
    (void)unused;
    /* No flag makes jansson escape DEL. It can only be within a string. */
    for (const char *del; tree.has_control && (del = memchr(bytes, DEL, length));) {
        out_bytes(bytes, (size_t)(del - bytes));
        out_text("\\u007F");
        length -= (size_t)(del - bytes) + 1;
        bytes = del + 1;
    }
    out_bytes(bytes, length);
    return 0;
}

static void write_by_jansson(const json_t *value)
{
    const size_t flags =
        JSON_COMPACT | JSON_ENCODE_ANY | (tree.has_control ? JSON_ENSURE_ASCII : 0);

    need(json_dump_callback(value, write_part, NULL, flags) == 0);
}

static void separate(bool *wrote)
{
    out_text(*wrote ? "," : "");
    *wrote = true;
}

static void write_value(json_t *value);

static void write_members(json_t *object, bool *wrote)
{
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        separate(wrote);
        write_by_jansson(json_string_nocheck(json_object_iter_key(at)));
        out_char(':');
        write_value(json_object_iter_value(at));
    }
}

/* jansson cannot write a decimal, so a tree that has any is given to it one leaf at a time. */
static void write_value(json_t *value)
{
    bool wrote = false;

    if (tree.has_decimal && json_is_object(value)) {
        out_char('{');
        write_members(value, &wrote);
        out_char('}');
    } else if (tree.has_decimal && json_is_array(value)) {
        out_char('[');
        for (size_t i = 0; i < json_array_size(value); i++) {
            separate(&wrote);
            write_value(json_array_get(value, i));
        }
        out_char(']');
    } else if (json_is_string(value) && json_string_value(value)[0] == decimal_mark) {
        out_text(json_string_value(value) + 1);
    } else {
        write_by_jansson(value);
    }
}

/* Those that have been put since the object began, or since its last array of rows. */
static void write_top_members(void)
{
    if (json_object_size(tree.open[0]) == 0)
        return;
    write_members(tree.open[0], &tree.wrote_member);
    forget_tree();
}

static void attach(const char *key, json_t *value)
{
    json_t *parent = tree.open[tree.depth - 1];

    if (json_is_object(parent))
        json_object_set_new_nocheck(parent, key, value);
    else if (parent)
        json_array_append_new(parent, value);
}

static void push(json_t *group)
{
    if (tree.depth == DEEPEST)
        abort();
    tree.open[tree.depth++] = group;
}

static void tree_open(const char *key, enum json_group group)
{
    if (group == JSON_GROUP_ROWS) {
        write_top_members();
        separate(&tree.wrote_member);
        out_printf("\"%s\":[", key);
        tree.wrote_row = false;
        push(NULL);
        return;
    }
    json_t *value = group == JSON_GROUP_OBJECT ? json_object() : json_array();

    attach(key, value);
    push(value);
}

void json_tree_separate_row(void)
{
    separate(&tree.wrote_row);
}

static void tree_close(void)
{
    json_t *group = tree.open[--tree.depth];

    if (!group) {
        out_char(']');
        tree.open[0] = json_object();
    } else if (!tree.open[tree.depth - 1]) {
        separate(&tree.wrote_row);
        write_value(group);
        forget_tree();
    }
}

static void tree_begin(void)
{
    json_set_alloc_funcs(json_scratch_alloc, free_nothing);
    json_object_seed(1); /* a target names only a few keys, so /dev/urandom is not needed */
    tree.wrote_member = false;
    push(json_object());
    out_char('{');
}

static void tree_discard(void)
{
    tree.depth = 0;
    forget_tree();
}

static void tree_end(void)
{
    write_top_members();
    out_text("}\n");
    tree_discard();
}

static bool tree_unwind(void)
{
    /* A row that was cut short is dropped. */
    if (tree.depth > 2 && !tree.open[1])
        tree.depth = 2;
    while (tree.depth > 1)
        tree_close();
    return tree.depth == 1;
}

static void tree_null(const char *key)
{
    attach(key, json_null());
}

static void tree_boolean(const char *key, bool value)
{
    attach(key, json_boolean(value));
}

static void tree_integer(const char *key, int64_t value)
{
    attach(key, json_integer(value));
}

static void tree_numeral(const char *key, const char *text)
{
    const size_t length = strlen(text);
    char *marked = json_scratch_alloc(length + 2);

    marked[0] = decimal_mark;
    memcpy(marked + 1, text, length + 1);
    attach(key, json_stringn_nocheck(marked, length + 1));
    tree.has_decimal = true;
}

static void tree_decimal(const char *key, uint64_t count, uint64_t per_unit)
{
    char text[LONGEST_DECIMAL + 1];

    *format_decimal(text, count, per_unit) = '\0';
    tree_numeral(key, text);
}

static void tree_string(const char *key, const char *bytes, size_t length)
{
    for (size_t at = 0; at < length; at++) {
        uint32_t code;

        if ((unsigned char)bytes[at] >= DEL && utf8_character(bytes + at, length - at, &code) > 0)
            tree.has_control |= is_control_character(code);
    }
    attach(key, json_stringn_nocheck(bytes, length));
}

const struct json_writer json_tree_writer = {
    .begin = tree_begin,
    .end = tree_end,
    .unwind = tree_unwind,
    .discard = tree_discard,
    .open_group = tree_open,
    .close_group = tree_close,
    .null = tree_null,
    .boolean = tree_boolean,
    .integer = tree_integer,
    .decimal = tree_decimal,
    .numeral = tree_numeral,
    .string = tree_string,
};
