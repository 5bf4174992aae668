#include "waits/descriptors/socket_reads.h"

enum speaker { SPEAKER_UNKNOWN, SPOKE_LAST, HEARD_LAST };

/* TCP keeps its times in ticks of the clock, and a quick answer falls into the same one. */
static enum speaker last_speaker(const struct socket_wait *wait)
{
    const struct socket_facts *own = wait->near.facts;

    if ((wait->far.unread > 0 && wait->far.unread != PROC_UNKNOWN) ||
        (own->send_queue > 0 && own->send_queue != PROC_UNKNOWN))
        return SPOKE_LAST;
    if (own->tcp.has_sent != own->tcp.has_received)
        return own->tcp.has_sent ? SPOKE_LAST : HEARD_LAST;
    if (own->since_sent == own->since_received)
        return SPEAKER_UNKNOWN;
    return own->since_sent < own->since_received ? SPOKE_LAST : HEARD_LAST;
}

/* Whether its main thread is in a call on that very descriptor. */
static bool waits_on(const struct opener *opener)
{
    AUTO_ARENA struct arena arena = {0};
    const char *wchan = read_first_line(&arena, AT_FDCWD, proc_path(opener->pid, "wchan").text);
    struct task_call call;

    /* The first argument of a wait for a child could pass for a descriptor. */
    return !(wchan && equal(wchan, "do_wait")) &&
           read_task_call(AT_FDCWD, proc_path(opener->pid, "syscall").text, &call) == 0 &&
           call.number >= 0 && call.args[0] == (uint64_t)opener->fd;
}

/* A client may be silent for as long as it likes, unless it is stopped, or each waits for the
 * other. */
static enum wait_nature nature_of_server(const struct socket_wait *wait)
{
    const struct awaited *awaited = wait->awaited;
    const struct opener *client = wait->openers.count == 1 ? wait->openers.items : NULL;

    if (!client || awaited->manner == EPOLLED)
        return NATURE_FOR_WORK;
    const char state = live_task_state(client->pid);
    if (state == 'T' && !wait->near.facts->tcp.has_sent)
        return NATURE_DEPENDS;
    return state == 'S' && is_single_threaded(awaited->waiter) && waits_on(client)
               ? NATURE_DEPENDS
               : NATURE_FOR_WORK;
}

/*
 * A client that has asked is blocked. So is one that has nothing else to do, as when a download
 * stalls. But a loop or a thread of its own may watch a pool of connections, or wait for news.
 */
static enum wait_nature nature_of_client(const struct socket_wait *wait, enum speaker speaker)
{
    const struct awaited *awaited = wait->awaited;

    if (speaker == SPOKE_LAST)
        return NATURE_BLOCKED;
    if (awaited->manner == EPOLLED)
        return NATURE_FOR_WORK;
    const bool is_remote = wait->far.kind == FAR_REMOTE;
    if (is_single_threaded(awaited->waiter))
        return speaker == HEARD_LAST && !is_remote ? NATURE_DEPENDS : NATURE_BLOCKED;
    if (speaker == HEARD_LAST)
        return NATURE_FOR_WORK;
    return is_remote ? NATURE_BLOCKED : NATURE_DEPENDS;
}

enum wait_nature nature_of_read(const struct socket_wait *wait)
{
    if (wait->far.role == ROLE_SERVER)
        return nature_of_server(wait);
    if (wait->far.role == ROLE_CLIENT)
        return nature_of_client(wait, last_speaker(wait));
    return last_speaker(wait) == SPOKE_LAST ? NATURE_BLOCKED : NATURE_DEPENDS;
}
