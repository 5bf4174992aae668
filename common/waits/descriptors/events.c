/* The descriptors that bring news rather than data, and devices that are not terminals. */
#include "waits/descriptors/descriptors.h"

static const struct event_kind {
    const char *link, *kind, *phrase;
    enum wait_nature nature;
} event_kinds[] = {
    {"anon_inode:[eventfd]", "eventfd", "for an event on an eventfd", NATURE_FOR_WORK},
    {"anon_inode:[timerfd]", "timerfd", "for a timer", NATURE_FOR_TIME},
    {"anon_inode:[signalfd]", "signalfd", "for a signal", NATURE_FOR_WORK},
    {"anon_inode:inotify", "inotify", "for a file to change", NATURE_FOR_WORK},
    {"anon_inode:[fanotify]", "inotify", "for a file to be used", NATURE_FOR_WORK},
};

static int explain_pidfd(const struct awaited *awaited, struct wait *out)
{
    const struct waiter *waiter = awaited->waiter;
    const char *fdinfo = read_fdinfo_of(waiter->arena, waiter->tid, awaited->fd);
    const pid_t id = known_int(key_number(fdinfo, "Pid:", 10));

    out->kind = "pidfd";
    out->nature = NATURE_DEPENDS;
    out->phrase = "on a pidfd";
    out->link = "for the end of";
    /* The kernel says 0 of a process outside our pid namespace. */
    out->holders_unknown = id <= 0;
    if (id <= 0)
        return 0;
    const pid_t pid = process_of_thread(waiter->arena, id);
    return add_wait_holder(out, (struct wait_holder){.pid = pid, .tid = pid == id ? 0 : id});
}

int explain_event(struct awaited *awaited, struct wait *out)
{
    if (equal(awaited->link, "anon_inode:[pidfd]") || after_prefix(awaited->link, "pidfd:"))
        return explain_pidfd(awaited, out);
    if (awaited->format == S_IFCHR) {
        const bool reads = awaited->direction == READING;

        out->kind = "device";
        out->nature = reads ? NATURE_FOR_WORK : NATURE_BLOCKED;
        out->phrase = arena_printf(awaited->waiter->arena, "%s %s",
                                   reads ? "for input from" : "to write to", awaited->link);
        return 0;
    }
    FOR_EACH(kind, event_kinds) {
        if (!equal(awaited->link, kind->link))
            continue;
        /* Only an eventfd can be written. */
        const bool is_full = awaited->direction == WRITING && awaited->manner == BLOCKING;

        out->kind = kind->kind;
        out->nature = is_full ? NATURE_BLOCKED : kind->nature;
        out->phrase = is_full ? "to add to an eventfd whose count is full" : kind->phrase;
        awaited->only_wakes = true;
    }
    return 0;
}
