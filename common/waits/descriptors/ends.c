/* The other end of a pipe or a socket: who has it, and what it means if the waiter itself does. */
#include "waits/descriptors/descriptors.h"

static int compare_holders(const void *a, const void *b)
{
    const struct wait_holder *first = a;
    const struct wait_holder *second = b;

    return first->pid != second->pid ? COMPARE(first->pid, second->pid)
                                     : COMPARE(first->certainty, second->certainty);
}

void sort_wait_holders(struct wait *wait)
{
    struct wait_holder *holders = wait->holders.items;
    size_t kept = 0;

    if (!holders)
        return;
    qsort(holders, wait->holders.count, sizeof(*holders), compare_holders);
    for (size_t i = 0; i < wait->holders.count; i++)
        if (kept == 0 || holders[kept - 1].pid != holders[i].pid)
            holders[kept++] = holders[i];
    wait->holders.count = kept;
}

static bool is_nonblocking(const struct opener *opener)
{
    AUTO_ARENA struct arena arena = {0};
    const uint64_t flags = key_number(read_fdinfo_of(&arena, opener->tid, opener->fd), "flags:", 8);

    return flags != PROC_UNKNOWN && (flags & O_NONBLOCK);
}

/*
 * A program wakes itself through a pipe whose both ends it keeps. A signal handler must not block,
 * so that write end mostly is nonblocking, and one that was forgotten is not. A FIFO that is open
 * for both reading and writing is a server's way to outlast its clients.
 */
static bool keeps_end_on_purpose(const struct awaited *awaited, const struct opener *own,
                                 bool others_have_it)
{
    if (awaited->direction == WRITING)
        return false;
    if (own->fd == awaited->fd || is_nonblocking(own))
        return true;
    if (others_have_it)
        return false;
    /* Otherwise it is one of a loop's descriptors, or a thread's means to get work from the rest.
     */
    if (awaited->manner == BLOCKING)
        return awaited->waiter->tid != awaited->waiter->pid;
    return !awaited->is_only_hope || !is_single_threaded(awaited->waiter);
}

static int add_own_end(struct awaited *awaited, const struct opener *own, struct wait *out)
{
    const struct waiter *waiter = awaited->waiter;
    const bool others_have_it = out->holders.count > 0;
    const char *end = awaited->format == S_IFSOCK     ? "other"
                      : awaited->direction == READING ? "write"
                                                      : "read";

    add_number(&out->detail, "own_end", PROC_VALUE_UINT, (uint64_t)own->fd);
    if (keeps_end_on_purpose(awaited, own, others_have_it)) {
        awaited->only_wakes = true;
        out->nature = NATURE_FOR_WORK;
        out->holders.count = 0;
        return 0;
    }
    out->phrase =
        arena_printf(waiter->arena, "%s (it has the %s end open itself, as descriptor %d)",
                     out->phrase, end, own->fd);
    out->advice = arena_printf(waiter->arena, "pfiles --peers %d", waiter->pid);
    /* The one thread of a process cannot end its own wait, so it counts only if nobody else can. */
    if (is_single_threaded(waiter) && others_have_it)
        return 0;
    if (is_single_threaded(waiter))
        out->nature = NATURE_BLOCKED;
    return add_wait_holder(out, (struct wait_holder){.pid = waiter->pid});
}

int add_other_ends(struct awaited *awaited, const struct vector *openers, struct wait *out)
{
    const struct opener *own = NULL;

    FOR_EACH_IN(const struct opener, opener, openers) {
        if (opener->pid != awaited->waiter->pid)
            TRY(add_wait_holder(out, (struct wait_holder){.pid = opener->pid}));
        else if (!own || opener->fd == awaited->fd)
            own = opener;
    }
    if (own)
        TRY(add_own_end(awaited, own, out));
    out->holders_unknown |= openers->count == 0;
    sort_wait_holders(out);
    settle_certainty(out);
    return 0;
}
