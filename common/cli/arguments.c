/* Unlike those of other values, the names of these come from the target, and are escaped. */
#include "cli/arguments.h"

#include <float.h>
#include <math.h>
#include <stdio.h>

#include "cli/json.h"
#include "cli/text.h"

struct real_text {
    char text[48];
    bool is_finite;
};

static bool is_real(const struct proc_value *value)
{
    return value->type == PROC_VALUE_FLOAT || value->type == PROC_VALUE_DOUBLE;
}

static bool is_group(const struct proc_value *value)
{
    return value->type == PROC_VALUE_RECORD || value->type == PROC_VALUE_LIST;
}

/* With no more digits than it takes to read the same number back. */
static struct real_text real_text(const struct proc_value *value)
{
    const bool is_float = value->type == PROC_VALUE_FLOAT;
    double real;

    memcpy(&real, &value->number, sizeof(real));
    struct real_text out = {.is_finite = isfinite(real)};

    for (int digits = is_float ? FLT_DIG : DBL_DIG; digits <= DBL_DECIMAL_DIG; digits++) {
        snprintf(out.text, sizeof(out.text), "%.*g", digits, real);
        if ((is_float ? strtof(out.text, NULL) : strtod(out.text, NULL)) == real)
            break;
    }
    return out;
}

static void print_note(const struct proc_value *value)
{
    out_char('<');
    out_escaped(value->bytes);
    out_char('>');
}

static void print_members(const struct proc_value *record);

static void print_argument(const struct proc_value *value)
{
    if (value->type == PROC_VALUE_NULL) {
        print_note(value);
    } else if (value->type == PROC_VALUE_BOOL) {
        out_text(value->number ? "true" : "false");
    } else if (value->type == PROC_VALUE_NAME) {
        out_escaped(value->bytes);
    } else if (is_real(value)) {
        out_text(real_text(value).text);
    } else if (is_group(value)) {
        out_char(value->type == PROC_VALUE_LIST ? '[' : '{');
        print_members(value);
        out_char(value->type == PROC_VALUE_LIST ? ']' : '}');
    } else {
        out_value(value);
    }
    if (value->type == PROC_VALUE_HEX && value->bytes) {
        out_char(' ');
        print_note(value);
    }
}

static void print_members(const struct proc_value *record)
{
    for (const struct proc_value *member = record->members; member; member = member->next) {
        if (member->name) {
            out_escaped(member->name);
            out_char('=');
        }
        print_argument(member);
        out_text(member->next || record->truncated ? ", " : "");
    }
    out_text(record->truncated ? "..." : "");
}

void print_frame_arguments(const struct proc_value *record)
{
    out_char('(');
    if (record)
        print_members(record);
    else
        out_char('?');
    out_char(')');
}

static void put_members(const char *key, const struct proc_value *group);

/* An item of a list has no key. */
static void put_argument(const char *key, const struct proc_value *value)
{
    if (is_group(value)) {
        put_members(key, value);
    } else if (is_real(value)) {
        const struct real_text real = real_text(value);

        /* JSON has no number for infinity or NaN. */
        (real.is_finite ? put_numeral : put_string)(key, real.text);
    } else {
        put_value(key, value);
    }
}

static void put_named(const struct proc_value *value)
{
    const size_t length = strlen(value->name);
    AUTO_FREE char *key = scoped(calloc(length + 1, LONGEST_ESCAPE));

    need(key);
    escape_bytes(key, value->name, length, false);
    put_argument(key, value);
}

/* What is cut inside a list is told by the list's own sibling. */
static bool is_cut(const struct proc_value *value)
{
    if (value->type == PROC_VALUE_LIST)
        for (const struct proc_value *item = value->members; item; item = item->next)
            if (is_cut(item))
                return true;
    return value->truncated;
}

static void put_members(const char *key, const struct proc_value *group)
{
    (group->type == PROC_VALUE_LIST ? open_array : open_object)(key);
    for (const struct proc_value *member = group->members; member; member = member->next) {
        if (group->type == PROC_VALUE_LIST)
            put_argument(NULL, member);
        else
            put_named(member);
    }
    close_group();
    if (key && is_cut(group))
        put_bool(sibling_key(key, "_truncated"), true);
}

void put_frame_arguments(const char *key, const struct proc_value *record)
{
    if (record)
        put_members(key, record);
    else
        put_null(key);
}
