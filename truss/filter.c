/* Which events are reported, and which leave the process stopped. */
#include <fcntl.h>
#include <stdio.h>

#include "truss/truss.h"
#include "util/files.h"

/* ---- -r and -w ---- */

static struct proc_set reading_calls, writing_calls;

static void add_named(struct proc_set *set, struct proc_set *calls, const char *const *names)
{
    for (; *names; names++) {
        add_calls_named(*names, set);
        add_calls_named(*names, calls);
    }
}

void add_dumped_calls(struct proc_set *calls)
{
    static const char *const reads[] = {
        "read",     "pread",   "readv",    "preadv",          "preadv2",
        "recvfrom", "recvmsg", "recvmmsg", "recvmmsg_time64", NULL};
    static const char *const writes[] = {"write",  "pwrite",  "writev",   "pwritev", "pwritev2",
                                         "sendto", "sendmsg", "sendmmsg", NULL};

    if (proc_set_next(&truss_options.reads, -1) >= 0)
        add_named(&reading_calls, calls, reads);
    if (proc_set_next(&truss_options.writes, -1) >= 0)
        add_named(&writing_calls, calls, writes);
}

static const struct proc_set *dumped_descriptors(const struct proc_call *call)
{
    return proc_set_has(&reading_calls, call->id)   ? &truss_options.reads
           : proc_set_has(&writing_calls, call->id) ? &truss_options.writes
                                                    : NULL;
}

/* i386's socketcall has the descriptor in memory. */
bool may_be_dumped(const struct proc_call *call, bool any_descriptor)
{
    const struct proc_set *fds = dumped_descriptors(call);
    return fds && (any_descriptor || equal(call->name, "socketcall") ||
                   proc_set_has(fds, descriptor_member((int)call->args[0])));
}

bool is_dumped(const struct traced_call *call)
{
    const struct proc_set *fds = dumped_descriptors(&call->call);
    const struct proc_value *fd = fds ? value_member(call->args, "sockfd") : NULL;

    return fds && proc_set_has(fds, descriptor_member((int)(fd ? fd->number : call->call.args[0])));
}

/* ---- --path and --fd ---- */

/* Without ".", ".." and repeated slashes, and with none at the end. No link is followed: the file
 * may not exist, and may be on a mount that hangs. */
static char *join(const char *directory, const char *path)
{
    AUTO_FREE char *whole = NULL;
    char *rest;

    need(asprintf(&whole, "%s/%s", path[0] == '/' ? "" : directory, path) >= 0);
    char *plain = calloc(1, strlen(whole) + 2);
    char *end = plain;
    need(plain);
    for (char *part = strtok_r(whole, "/", &rest); part; part = strtok_r(NULL, "/", &rest)) {
        if (equal(part, "..") && end > plain)
            *(end = strrchr(plain, '/')) = '\0';
        else if (!equal(part, ".") && !equal(part, ".."))
            end = stpcpy(stpcpy(end, "/"), part);
    }
    return plain;
}

/* A descriptor goes by the real name of its file, and an argument by whatever the program says. */
void add_path_filter(const char *path)
{
    AUTO_FREE char *here = getcwd(NULL, 0);
    char *names[] = {join(here ? here : "", path), realpath(path, NULL)};

    truss_options.trace.roots = true;
    FOR_EACH(name, names)
        need(!*name || vector_append(&truss_options.paths, name, sizeof(*name)) == 0);
}

static bool is_asked_path(const char *path)
{
    for (size_t i = 0; i < truss_options.paths.count; i++) {
        const char *rest = after_prefix(path, ((const char **)truss_options.paths.items)[i]);

        if (rest && (rest[0] == '\0' || rest[0] == '/' || equal(rest, " (deleted)")))
            return true;
    }
    return false;
}

static const char *root_of(const struct traced_call *call)
{
    return call->root ? call->root : "/";
}

/* In a chroot a file has two names, and the user may have given either. */
static bool is_asked_by_either_name(const struct traced_call *call, const char *shown)
{
    const char *own = path_within(root_of(call), shown);

    return is_asked_path(shown) || (own && own != shown && is_asked_path(own));
}

/* `directory` is named as a descriptor's path is, and `path` as the process names it. */
static bool is_asked_argument(const struct traced_call *call, const char *directory,
                              const char *path)
{
    const char *start = path[0] == '/' ? "/" : path_within(root_of(call), directory);
    AUTO_FREE char *own = scoped(join(start ? start : directory, path));

    if (!start)
        return is_asked_by_either_name(call, own);
    AUTO_FREE char *shown = scoped(join(root_of(call), own[0] ? own + 1 : own));
    return is_asked_path(own) || is_asked_path(shown);
}

struct file_match {
    const struct traced_call *call;
    int directory;
};

static const char *path_of(const struct traced_call *call, int fd, bool as_result)
{
    const struct proc_value *path = value_member(traced_descriptor(call, fd, as_result), "path");
    return path && path->type == PROC_VALUE_STRING ? path->bytes : "";
}

static bool is_asked_descriptor(const struct traced_call *call, int fd, bool as_result)
{
    const char *path = path_of(call, fd, as_result);
    return fd >= 0 &&
           ((truss_options.by_fd && proc_set_has(&truss_options.fds, descriptor_member(fd))) ||
            (path[0] == '/' && is_asked_by_either_name(call, path)));
}

static bool matches(const struct proc_value *value, void *context)
{
    struct file_match *match = context;
    const int directory = match->directory;

    match->directory = value->role == PROC_ROLE_DIRECTORY ? (int)value->number : AT_FDCWD;
    if (value->role == PROC_ROLE_PATH && value->type == PROC_VALUE_STRING &&
        truss_options.paths.count > 0)
        return is_asked_argument(match->call, path_of(match->call, directory, false), value->bytes);
    return (value->role == PROC_ROLE_DESCRIPTOR || value->role == PROC_ROLE_DIRECTORY) &&
           value->type != PROC_VALUE_NULL && value->type != PROC_VALUE_HEX &&
           is_asked_descriptor(match->call, (int)value->number, false);
}

static bool is_on_asked_file(const struct traced_call *call)
{
    const bool gives_descriptor =
        call->result_kind == RESULT_DESCRIPTOR && call->end == CALL_RETURNED && !call->call.error;

    return (!truss_options.by_fd && truss_options.paths.count == 0) ||
           any_with_role(call->args, matches, &(struct file_match){call, AT_FDCWD}) ||
           (gives_descriptor && is_asked_descriptor(call, (int)call->call.result, true));
}

/* ---- The whole ---- */

static bool is_wanted_call(const struct trace_event *event)
{
    const struct traced_call *traced = event->call;
    const struct proc_call *call = &traced->call;
    const bool is_over = event->kind == TRACE_CALL;

    if (!proc_set_has(&truss_options.calls, call->id) && !is_dumped(traced) &&
        !traced->tampering.error && !traced->tampering.delay)
        return false;
    if (truss_options.failed && !(is_over && traced->end == CALL_RETURNED && call->error))
        return false;
    /* One that sleeps has taken a second so far. */
    const uint64_t duration = is_over                         ? traced->duration
                              : event->kind == TRACE_SLEEPING ? NS_PER_SEC
                                                              : 0;
    if (truss_options.slower_than &&
        (duration == PROC_UNKNOWN || duration <= truss_options.slower_than))
        return false;
    return is_on_asked_file(traced);
}

bool is_wanted_event(const struct trace_event *event)
{
    return event->kind > TRACE_BORN || is_wanted_call(event);
}

bool should_leave_stopped(const struct trace_event *event)
{
    const struct proc_call *call = event->kind == TRACE_CALL ? &event->call->call : NULL;

    return event->can_stop &&
           ((call && (proc_set_has(&truss_options.stop_calls, call->id) ||
                      (call->error && proc_set_has(&truss_options.stop_errors, call->error)))) ||
            (event->kind == TRACE_SIGNAL &&
             proc_set_has(&truss_options.stop_signals, event->number)) ||
            (event->kind == TRACE_FAULT &&
             proc_set_has(&truss_options.stop_faults, event->number)) ||
            (event->kind == TRACE_FUNCTION_CALL && (event->function->choice & FUNCTION_STOPS)));
}
