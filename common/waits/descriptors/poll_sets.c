#include "waits/descriptors/poll_sets.h"

#include <poll.h>
#include <sys/epoll.h>

#include "util/cache.h"

/* The kernel's limits. */
enum { DEEPEST_EPOLL = 5, MOST_DESCRIPTORS = 1 << 24 };
enum { READ_EVENTS = POLLIN | POLLPRI | POLLRDNORM | POLLRDHUP };
enum { WRITE_EVENTS = POLLOUT | POLLWRNORM };

/* A server opens its listeners first, so the lowest numbers tell the most. */
static void keep_if_low(struct poll_set *set, struct watch watch)
{
    size_t place = set->nwatches;

    while (place > 0 && set->watches[place - 1].fd > watch.fd)
        place--;
    if (place == MOST_WATCHES)
        return;
    set->nwatches = MIN(set->nwatches + 1, (size_t)MOST_WATCHES);
    memmove(&set->watches[place + 1], &set->watches[place],
            (set->nwatches - 1 - place) * sizeof(watch));
    set->watches[place] = watch;
}

/* Who sleeps although it asks for room has found none, which says more than a wish for input. */
static void add_watch(struct poll_set *set, int fd, bool wants_room)
{
    set->count++;
    keep_if_low(set, (struct watch){fd, wants_room ? WRITING : READING});
}

static void add_epoll(const struct waiter *waiter, int fd, unsigned depth, struct poll_set *set);

/* Puts its members in the place of each epoll. Of a large set only the kept ones are looked at. */
/* NOLINTNEXTLINE(misc-no-recursion): no deeper than DEEPEST_EPOLL */
static void expand_epolls(const struct waiter *waiter, unsigned depth, struct poll_set *set)
{
    AUTO_ARENA struct arena arena = {0};
    const struct poll_set given = *set;
    int epolls[MOST_WATCHES];
    size_t nepolls = 0;

    set->nwatches = 0;
    for (size_t i = 0; i < given.nwatches; i++) {
        const int fd = given.watches[i].fd;
        const char *link = read_link(&arena, AT_FDCWD, proc_path(waiter->tid, "fd/%d", fd).text);

        if (depth < DEEPEST_EPOLL && link && equal(link, "anon_inode:[eventpoll]"))
            epolls[nepolls++] = fd;
        else
            keep_if_low(set, given.watches[i]);
    }
    set->count -= nepolls;
    for (size_t i = 0; i < nepolls; i++)
        add_epoll(waiter, epolls[i], depth + 1, set);
}

/* "tfd:        5 events: 80002005 data: 7f2c  pos:0 ino:2e81 sdev:9" */
static void add_epoll_member(const char *line, struct poll_set *set)
{
    const char *cursor = after_prefix(line, "tfd:");
    uint64_t fd;
    uint64_t events;

    if (!cursor || !scan_number(&cursor, 10, &fd))
        return;
    skip_words(&cursor, 1);
    /* One that has fired once and is not armed again has no events left. */
    if (!scan_number(&cursor, 16, &events) || !(events & (READ_EVENTS | WRITE_EVENTS)))
        return;
    /* With edge triggering a program asks for room once and for all, needed or not. */
    add_watch(set, known_int(fd), (events & WRITE_EVENTS) && !(events & EPOLLET));
}

struct known_epoll {
    uint64_t key;
    struct poll_set set;
};

/* A thousand threads may wait on one epoll of ten thousand descriptors. */
static struct {
    struct cache by_descriptor;
    struct arena arena;
} epolls;

void forget_epoll_sets(void)
{
    cache_deinit(&epolls.by_descriptor);
    arena_deinit(&epolls.arena);
    memset(&epolls, 0, sizeof(epolls));
}

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than DEEPEST_EPOLL */
static const struct poll_set *members_of_epoll(const struct waiter *waiter, int fd, unsigned depth)
{
    const uint64_t key = (uint64_t)waiter->pid << 32 | (uint32_t)fd;
    struct known_epoll *epoll = cache_find(&epolls.by_descriptor, key);
    SCOPED_LINES(fdinfo);

    if (epoll)
        return &epoll->set;
    epoll = arena_alloc(&epolls.arena, sizeof(*epoll));
    if (!epoll || lines_open(&fdinfo, AT_FDCWD, proc_path(waiter->tid, "fdinfo/%d", fd).text) != 0)
        return NULL;
    epoll->key = key;
    for (const char *line; (line = lines_next(&fdinfo));) {
        /* Without even the offset, this kernel lists no members either. */
        epoll->set.is_known |= after_prefix(line, "pos:") != NULL;
        add_epoll_member(line, &epoll->set);
    }
    epoll->set.is_known &= fdinfo.error == 0;
    expand_epolls(waiter, depth, &epoll->set);
    cache_add(&epolls.by_descriptor, epoll);
    return &epoll->set;
}

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than DEEPEST_EPOLL */
static void add_epoll(const struct waiter *waiter, int fd, unsigned depth, struct poll_set *set)
{
    const struct poll_set *members = members_of_epoll(waiter, fd, depth);

    set->manner = EPOLLED;
    set->is_known &= members && members->is_known;
    if (!members)
        return;
    set->count += members->count;
    for (size_t i = 0; i < members->nwatches; i++)
        keep_if_low(set, members->watches[i]);
}

void read_epoll_set(const struct waiter *waiter, struct poll_set *out)
{
    *out = (struct poll_set){.is_known = true};
    add_epoll(waiter, (int)waiter->args[0], 0, out);
}

void read_poll_set(const struct waiter *waiter, struct poll_set *out)
{
    const size_t count = MIN((uint32_t)waiter->args[1], (uint32_t)MOST_DESCRIPTORS);
    struct pollfd part[512];

    *out = (struct poll_set){.manner = POLLED};
    for (size_t done = 0; done < count; done += COUNT(part)) {
        const size_t some = MIN(count - done, COUNT(part));

        if (!read_waiter_memory(waiter, waiter->args[0] + done * sizeof(*part), part,
                                some * sizeof(*part)))
            return;
        for (size_t i = 0; i < some; i++)
            if (part[i].fd >= 0)
                add_watch(out, part[i].fd, part[i].events & WRITE_EVENTS);
    }
    out->is_known = true;
    expand_epolls(waiter, 0, out);
}

/* The kernel looks no further than the table of descriptors goes, whatever it is told. */
static size_t select_limit(const struct waiter *waiter)
{
    AUTO_ARENA struct arena arena = {0};
    const size_t given = MIN((uint32_t)waiter->args[0], (uint32_t)MOST_DESCRIPTORS);
    char *status;

    if (given <= FD_SETSIZE ||
        read_one_piece(&arena, AT_FDCWD, proc_path(waiter->tid, "status").text, &status) != 0)
        return given;
    return (size_t)MIN(given, key_number(status, "FDSize:", 10));
}

/* Every CPU that we run on is little-endian, so the size of the sets' words does not matter. */
void read_select_set(const struct waiter *waiter, struct poll_set *out)
{
    enum { TO_READ, TO_WRITE, EXCEPTIONS, SETS };
    const size_t limit = select_limit(waiter);
    const size_t size = (limit + CHAR_BIT - 1) / CHAR_BIT;
    AUTO_FREE uint8_t *bits = scoped(calloc(SETS, size + 1));

    *out = (struct poll_set){.manner = POLLED};
    for (size_t i = 0; i < SETS; i++)
        if (!bits || (waiter->args[1 + i] &&
                      !read_waiter_memory(waiter, waiter->args[1 + i], bits + i * size, size)))
            return;
    for (size_t fd = 0; fd < limit; fd++) {
        const bool wants_room = isset(bits + TO_WRITE * size, fd);

        if (wants_room || isset(bits + TO_READ * size, fd) || isset(bits + EXCEPTIONS * size, fd))
            add_watch(out, (int)fd, wants_room);
    }
    out->is_known = true;
    expand_epolls(waiter, 0, out);
}
