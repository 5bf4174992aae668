/* Arguments as text: what a line has room for, unless the style asks for all. */
#include "cli/call_text.h"

#include "cli/text.h"
#include "syscall/descriptors.h"

/* The most informative members of each long structure. */
static const char *const telling[] = {"st_mode",  "st_size",  "stx_mode", "stx_size", "f_type",
                                      "f_bavail", "ru_utime", "ru_stime", "sysname",  "release",
                                      "d_name",   "c_lflag",  "totalram", "freeram",  "tcpi_state",
                                      "tcpi_rtt", "mnt_point"};

static bool is_telling(const struct proc_value *member)
{
    FOR_EACH(name, telling)
        if ((*name)[0] == member->name[0] && equal(*name, member->name))
            return true;
    return false;
}

static bool can_abridge(const struct proc_value *group)
{
    for (const struct proc_value *member = group->members; member; member = member->next)
        if (member->name && is_telling(member))
            return true;
    return false;
}

/* A set of most signals is shown by those that it lacks. */
static bool print_as_complement(const struct proc_value *group)
{
    enum { SIGNALS = 64 };
    struct proc_set lacking = {{~UINT64_C(1), 1}}; /* 1 to SIGNALS */
    int count = 0;

    for (const struct proc_value *member = group->members; member; member = member->next, count++) {
        if (member->type != PROC_VALUE_NAME || !after_prefix(member->bytes, "SIG"))
            return false;
        proc_set_remove(&lacking, (int)member->number);
    }
    if (count <= SIGNALS / 2)
        return false;
    out_text("~[");
    out_signals(NULL, &lacking);
    out_char(']');
    return true;
}

/* Binary data takes four columns a byte, so less of it is shown unless more is asked for. */
static void print_string(const struct proc_value *value, const struct argument_style *style)
{
    struct proc_value shown = *value;
    const bool limited = value->role == PROC_ROLE_DATA;
    const bool binary = !style->verbose && style->data_limit <= USUAL_DATA_LIMIT &&
                        memchr(value->bytes, 0, MIN(value->length, USUAL_DATA_LIMIT));
    const size_t most = binary    ? MIN(style->data_limit, USUAL_DATA_LIMIT / 4)
                        : limited ? style->data_limit
                                  : SIZE_MAX;

    if (shown.length > most) {
        shown.length = most;
        shown.truncated = true;
    }
    out_value(&shown);
}

static void print_end(const struct proc_value *end)
{
    const struct proc_value *port = value_member(end, "port");
    const struct proc_value *place = value_member(end, port ? "address" : "path");
    const bool has_place = place && place->type == PROC_VALUE_STRING;
    const bool bracketed = has_place && port && memchr(place->bytes, ':', place->length);

    out_text(bracketed ? "[" : "");
    if (has_place)
        out_escaped_bytes(place->bytes, place->length);
    if (has_place && port)
        out_printf("%s:%" PRIu64, bracketed ? "]" : "", port->number);
}

void print_descriptor(const struct proc_value *note)
{
    const struct proc_value *family = value_member(note, "family");
    const struct proc_value *protocol = value_member(note, "protocol");
    const struct proc_value *peer = value_member(note, "peer");
    const struct proc_value *name = protocol && protocol->bytes ? protocol
                                    : family && family->bytes   ? family
                                                                : value_member(note, "path");

    if (!name)
        return;
    out_char('<');
    out_escaped_bytes(name->bytes, name->length);
    if (family) {
        out_char(' ');
        print_end(value_member(note, "local"));
        out_text(peer && peer->type == PROC_VALUE_RECORD ? "->" : "");
        print_end(peer);
    }
    out_char('>');
}

static void print_value(const struct proc_value *value, const struct argument_style *style);

static void print_group(const struct proc_value *group, const struct argument_style *style)
{
    const bool record = group->type == PROC_VALUE_RECORD;
    const bool abridged = record && !style->verbose && can_abridge(group);
    const char *separator = "";

    out_char(record ? '{' : '[');
    for (const struct proc_value *member = group->members; member; member = member->next) {
        if (abridged && !is_telling(member))
            continue;
        out_text(separator);
        separator = ", ";
        if (record) {
            out_text(member->name);
            out_char('=');
        }
        print_value(member, style);
    }
    if (abridged || group->truncated) {
        out_text(separator);
        out_text("...");
    }
    out_char(record ? '}' : ']');
}

static void print_value(const struct proc_value *value, const struct argument_style *style)
{
    const bool plural = value->type == PROC_VALUE_LIST || value->type == PROC_VALUE_FLAGS;

    if (plural && print_as_complement(value))
        return;
    if (value->type == PROC_VALUE_NULL)
        out_text("NULL");
    else if (value->type == PROC_VALUE_STRING)
        print_string(value, style);
    else if (value->type == PROC_VALUE_RECORD || value->type == PROC_VALUE_LIST)
        print_group(value, style);
    else
        out_value(value);
    if (style->descriptors &&
        (value->role == PROC_ROLE_DESCRIPTOR || value->role == PROC_ROLE_DIRECTORY) &&
        value->type != PROC_VALUE_NULL)
        print_descriptor(find_descriptor_note(style->descriptors, (int)value->number, false));
}

/* What the kernel wrote over an input comes as NAME_out, straight after it. */
static bool is_echo(const struct proc_value *value, const struct proc_value *before)
{
    const char *rest = after_prefix(value->name, before->name);
    return rest && equal(rest, "_out");
}

void print_arguments(const struct proc_value *args, const struct argument_style *style)
{
    for (const struct proc_value *arg = args ? args->members : NULL; arg; arg = arg->next) {
        print_value(arg, style);
        if (arg->next)
            out_text(is_echo(arg->next, arg) ? " => " : ", ");
    }
}
