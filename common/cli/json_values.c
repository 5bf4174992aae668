/* How the library's kinds of value look in JSON. */
#include <inttypes.h>
#include <stdio.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>

#include "cli/json.h"

void put_known_bool(const char *key, int value)
{
    if (value < 0)
        put_null(key);
    else
        put_bool(key, value);
}

void put_known_int(const char *key, int64_t value)
{
    if (value < 0)
        put_null(key);
    else
        put_int(key, value);
}

static void put_unsigned(const char *key, uint64_t value)
{
    if (value > INT64_MAX)
        put_hex(key, value);
    else
        put_int(key, (int64_t)value);
}

void put_uint(const char *key, uint64_t value)
{
    if (value == PROC_UNKNOWN)
        put_null(key);
    else
        put_unsigned(key, value);
}

void put_limit(const char *key, uint64_t value)
{
    if (value == PROC_UNLIMITED)
        put_string(key, "unlimited");
    else
        put_uint(key, value);
}

void put_address(const char *key, uint64_t value)
{
    if (value == PROC_UNKNOWN)
        put_null(key);
    else
        put_hex(key, value);
}

void put_octal(const char *key, int64_t value)
{
    char text[24];

    snprintf(text, sizeof(text), "0%03" PRIo64, (uint64_t)value);
    put_string(key, value < 0 ? NULL : text);
}

void put_device(const char *key, uint64_t device)
{
    if (device == PROC_UNKNOWN) {
        put_null(key);
        return;
    }
    open_object(key);
    put_int("major", major(device));
    put_int("minor", minor(device));
    close_group();
}

void put_string(const char *key, const char *text)
{
    if (text)
        put_bytes(key, text, strlen(text));
    else
        put_null(key);
}

void put_strings(const char *key, const char *const *texts)
{
    bool valid = true;

    if (!texts) {
        put_null(key);
        return;
    }
    open_array(key);
    for (const char *const *text = texts; *text; text++) {
        put_string(NULL, *text);
        valid &= is_utf8(*text, strlen(*text));
    }
    close_group();
    if (valid)
        return;
    open_array(sibling_key(key, "_hex"));
    for (; *texts; texts++)
        put_hex_bytes(NULL, *texts, strlen(*texts));
    close_group();
}

void put_signal(const char *key, const struct proc *proc, int signal)
{
    const char *name = proc_signal_name(proc, signal);
    char number[16];

    snprintf(number, sizeof(number), "SIG%d", signal);
    put_string(key, signal <= 0 ? NULL : name ? name : number);
}

void put_wait_status(int status)
{
    const bool signalled = status >= 0 && WIFSIGNALED(status);

    put_known_int("exit_status", status >= 0 && !signalled ? WEXITSTATUS(status) : -1);
    put_signal("signal", NULL, signalled ? WTERMSIG(status) : 0);
    put_known_bool("core_dumped", status < 0 ? -1 : signalled && WCOREDUMP(status));
}

void put_signals(const char *key, const struct proc *proc, const struct proc_set *signals)
{
    if (proc_set_has(signals, PROC_SIGNALS_UNKNOWN)) {
        put_null(key);
        return;
    }
    open_array(key);
    for (int signal = 0; (signal = proc_set_next(signals, signal)) > 0;)
        put_signal(NULL, proc, signal);
    close_group();
}

/* The members of an array have no keys of their own, so the array has the siblings for them. */
static void put_list_siblings(const char *key, const struct proc_value *list)
{
    bool valid = true;
    bool truncated = list->truncated;

    for (const struct proc_value *member = list->members; member; member = member->next) {
        valid &= member->type != PROC_VALUE_STRING || is_utf8(member->bytes, member->length);
        truncated |= member->truncated;
    }
    if (truncated)
        put_bool(sibling_key(key, "_truncated"), true);
    if (valid)
        return;
    open_array(sibling_key(key, "_hex"));
    for (const struct proc_value *member = list->members; member; member = member->next)
        put_hex_bytes(NULL, member->bytes, member->length);
    close_group();
}

static void put_group(const char *key, const struct proc_value *group)
{
    (group->type == PROC_VALUE_RECORD ? open_object : open_array)(key);
    for (const struct proc_value *member = group->members; member; member = member->next)
        put_value(member->name, member);
    close_group();
    if (key && group->type == PROC_VALUE_LIST)
        put_list_siblings(key, group);
}

void put_value(const char *key, const struct proc_value *value)
{
    switch (value ? value->type : PROC_VALUE_NULL) {
    case PROC_VALUE_NULL:
    case PROC_VALUE_FLOAT: /* cli/arguments.c has these */
    case PROC_VALUE_DOUBLE:
        put_null(key);
        break;
    case PROC_VALUE_BOOL:
        put_bool(key, value->number);
        break;
    case PROC_VALUE_INT:
        put_int(key, (int64_t)value->number);
        break;
    case PROC_VALUE_UINT:
        put_unsigned(key, value->number);
        break;
    case PROC_VALUE_HEX:
        put_hex(key, value->number);
        break;
    case PROC_VALUE_OCTAL:
        put_octal(key, (int64_t)value->number);
        break;
    case PROC_VALUE_TIME:
        put_time(key, value->number);
        break;
    case PROC_VALUE_STRING:
    case PROC_VALUE_NAME:
        put_bytes(key, value->bytes, value->length);
        if (key && value->truncated)
            put_bool(sibling_key(key, "_truncated"), true);
        break;
    case PROC_VALUE_FLAGS:
    case PROC_VALUE_LIST:
    case PROC_VALUE_RECORD:
        put_group(key, value);
        break;
    }
}

void put_call_members(const struct proc_call *call, bool with_arguments)
{
    put_string("name", call->name);
    put_int("number", call->number);
    if (with_arguments) {
        open_array("args");
        for (int i = 0; i < call->nargs; i++)
            put_hex(NULL, call->args[i]);
        close_group();
    }
}

void put_raw_call(const char *key, const struct proc_call *call, bool with_arguments)
{
    if (!call) {
        put_null(key);
        return;
    }
    open_object(key);
    put_call_members(call, with_arguments);
    close_group();
}
