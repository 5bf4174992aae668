/* The calls in which a thread can wait on a descriptor, and where each has its arguments. */
#include "waits/descriptors/connections.h"
#include "waits/descriptors/held_locks.h"
#include "waits/descriptors/poll_sets.h"

static int explain_one(const struct waiter *waiter, size_t argument, enum direction direction,
                       struct wait *out)
{
    struct awaited awaited = {
        .waiter = waiter, .fd = (int)waiter->args[argument], .direction = direction};

    return explain_awaited(&awaited, out);
}

static int find_read_wait(const struct waiter *waiter, struct wait *out)
{
    return explain_one(waiter, 0, READING, out);
}

static int find_write_wait(const struct waiter *waiter, struct wait *out)
{
    return explain_one(waiter, 0, WRITING, out);
}

/* It moves data whichever way its end of the pipe is open. */
static int find_vmsplice_wait(const struct waiter *waiter, struct wait *out)
{
    const char *fdinfo = read_fdinfo_of(waiter->arena, waiter->tid, (int)waiter->args[0]);
    const bool reads = (key_number(fdinfo, "flags:", 8) & O_ACCMODE) == O_RDONLY;

    return explain_one(waiter, 0, reads ? READING : WRITING, out);
}

static bool sleeps_in_any(const struct waiter *waiter, const char *const *functions)
{
    while (*functions && !sleeps_in(waiter, *functions))
        functions++;
    return *functions;
}

/* Which of its two descriptors holds a call up is told by the kernel's function, if at all. */
static int explain_transfer(const struct waiter *waiter, size_t source, size_t sink,
                            struct wait *out)
{
    static const char *const for_input[] = {
        "pipe_wait_readable", "ipipe_prep", "splice_from_pipe", "data_wait", "read_generic", NULL};
    static const char *const for_room[] = {"pipe_wait_writable", "opipe_prep", "wait_for_space",
                                           "sock_alloc_send", NULL};
    struct awaited from = {.waiter = waiter, .fd = (int)waiter->args[source]};
    struct awaited to = {.waiter = waiter, .fd = (int)waiter->args[sink]};

    if (!identify_awaited(&from) || !identify_awaited(&to))
        return 0;
    if (from.format == S_IFREG || sleeps_in_any(waiter, for_room))
        return explain_one(waiter, sink, WRITING, out);
    if (to.format == S_IFREG || sleeps_in_any(waiter, for_input))
        return explain_one(waiter, source, READING, out);
    if (waiter->wchan && from.format != to.format) {
        const bool at_source = sleeps_in(waiter, "pipe") == (from.format == S_IFIFO);

        return explain_one(waiter, at_source ? source : sink, at_source ? READING : WRITING, out);
    }
    TRY(explain_one(waiter, source, READING, out));
    if (out->kind)
        out->phrase =
            arena_printf(waiter->arena, "either for room in %s or %s", to.link, out->phrase);
    FOR_EACH_IN(struct wait_holder, holder, &out->holders)
        holder->certainty = WAIT_GUESS;
    return 0;
}

static int find_splice_wait(const struct waiter *waiter, struct wait *out)
{
    return explain_transfer(waiter, 0, 2, out);
}

static int find_tee_wait(const struct waiter *waiter, struct wait *out)
{
    return explain_transfer(waiter, 0, 1, out);
}

static int find_sendfile_wait(const struct waiter *waiter, struct wait *out)
{
    return explain_transfer(waiter, 1, 0, out);
}

static int find_open_wait(const struct waiter *waiter, struct wait *out)
{
    return explain_open(waiter, AT_FDCWD, waiter->args[0], waiter->args[1], out);
}

static int find_openat_wait(const struct waiter *waiter, struct wait *out)
{
    return explain_open(waiter, (int)waiter->args[0], waiter->args[1], waiter->args[2], out);
}

static int find_openat2_wait(const struct waiter *waiter, struct wait *out)
{
    uint64_t flags; /* the first member of struct open_how */

    if (!read_waiter_memory(waiter, waiter->args[2], &flags, sizeof(flags)))
        return 0;
    return explain_open(waiter, (int)waiter->args[0], waiter->args[1], flags, out);
}

static int find_truncate_wait(const struct waiter *waiter, struct wait *out)
{
    return explain_open(waiter, AT_FDCWD, waiter->args[0], O_WRONLY, out);
}

static const struct {
    const char *call;
    wait_finder *find;
} plain_calls[] = {
    {"read", find_read_wait},
    {"readv", find_read_wait},
    {"preadv2", find_read_wait},
    {"recv", find_read_wait},
    {"recvfrom", find_read_wait},
    {"recvmsg", find_read_wait},
    {"recvmmsg", find_read_wait},
    {"recvmmsg_time64", find_read_wait},
    {"accept", find_read_wait},
    {"accept4", find_read_wait},
    {"write", find_write_wait},
    {"writev", find_write_wait},
    {"pwritev2", find_write_wait},
    {"send", find_write_wait},
    {"sendto", find_write_wait},
    {"sendmsg", find_write_wait},
    {"sendmmsg", find_write_wait},
    {"connect", find_write_wait},
    {"vmsplice", find_vmsplice_wait},
    {"splice", find_splice_wait},
    {"tee", find_tee_wait},
    {"sendfile", find_sendfile_wait},
    {"sendfile64", find_sendfile_wait},
    {"flock", find_flock_wait},
    {"fcntl", find_fcntl_wait},
    {"fcntl64", find_fcntl_wait},
    {"open", find_open_wait},
    {"openat", find_openat_wait},
    {"openat2", find_openat2_wait},
    {"creat", find_truncate_wait},
    {"truncate", find_truncate_wait},
    {"truncate64", find_truncate_wait},
};

enum time_limit { MILLISECONDS, POINTER };

static const struct polling_call {
    const char *call;
    poll_set_reader *read_set;
    size_t limit_argument;
    enum time_limit limit;
} polling_calls[] = {
    {"poll", read_poll_set, 2, MILLISECONDS},
    {"ppoll", read_poll_set, 2, POINTER},
    {"ppoll_time64", read_poll_set, 2, POINTER},
    {"select", read_select_set, 4, POINTER},
    {"_newselect", read_select_set, 4, POINTER},
    {"pselect6", read_select_set, 4, POINTER},
    {"pselect6_time64", read_select_set, 4, POINTER},
    {"epoll_wait", read_epoll_set, 3, MILLISECONDS},
    {"epoll_pwait", read_epoll_set, 3, MILLISECONDS},
    {"epoll_pwait2", read_epoll_set, 3, POINTER},
};

static int explain_polling(const struct waiter *waiter, const struct polling_call *call,
                           struct wait *out)
{
    const uint64_t limit = waiter->args[call->limit_argument];
    struct poll_set set;

    out->timed = call->limit == POINTER ? limit != 0 : (int32_t)limit >= 0;
    call->read_set(waiter, &set);
    return explain_poll_set(waiter, &set, out);
}

int find_descriptor_wait(const struct waiter *waiter, struct wait *out)
{
    /* All of these waits can be interrupted. In state D the same calls wait for something else. */
    if (waiter->state != 'S')
        return 0;
    if (!waiter->call)
        return guess_descriptor_wait(waiter, out);
    FOR_EACH(row, plain_calls)
        if (equal(row->call, waiter->call))
            return row->find(waiter, out);
    FOR_EACH(row, polling_calls)
        if (equal(row->call, waiter->call))
            return explain_polling(waiter, row, out);
    return 0;
}

void forget_descriptor_waits(void)
{
    forget_held_locks();
    forget_terminals();
    forget_connections();
    forget_epoll_sets();
    end_descriptor_helper();
}
