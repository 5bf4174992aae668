/*
 * Under Yama an ordinary user may not read the calls of their own processes, but still sees their
 * descriptors and the kernel's function. That tells the kind of wait, and often leaves one choice.
 */
#include "waits/descriptors/poll_sets.h"

/* Among more descriptors than this, a choice would be mere chance. */
enum { MOST_EXAMINED = 64 };

typedef bool descriptor_test(struct awaited *awaited);

static bool is_file(struct awaited *awaited)
{
    return awaited->format == S_IFREG || awaited->format == S_IFDIR;
}

static bool is_pipe_end(struct awaited *awaited)
{
    const struct waiter *waiter = awaited->waiter;

    if (awaited->format != S_IFIFO)
        return false;
    const char *fdinfo = read_fdinfo_of(waiter->arena, waiter->tid, awaited->fd);
    const uint64_t flags = key_number(fdinfo, "flags:", 8);
    return !(flags & (O_NONBLOCK | O_PATH)) &&
           (flags & O_ACCMODE) != (awaited->direction == READING ? O_WRONLY : O_RDONLY);
}

static bool is_of_kind(struct awaited *awaited, const char *kind)
{
    struct awaited named = *awaited;
    struct wait wait = {.detail = build_root(awaited->waiter->arena, PROC_VALUE_RECORD)};

    named.name_only = true;
    return explain_socket(&named, &wait) == 0 && wait.kind && equal(wait.kind, kind);
}

static bool is_listener(struct awaited *awaited)
{
    return is_of_kind(awaited, "accept");
}

static bool is_unix(struct awaited *awaited)
{
    return is_of_kind(awaited, "unix");
}

static bool is_tcp(struct awaited *awaited)
{
    return is_of_kind(awaited, "tcp");
}

static bool is_epoll(struct awaited *awaited)
{
    return equal(awaited->link, "anon_inode:[eventpoll]");
}

struct search {
    struct awaited pattern;
    descriptor_test *test;
    struct vector *found; /* of struct awaited */
    size_t examined;
};

static int examine(int fd, const char *entry, void *context)
{
    struct search *search = context;
    struct awaited awaited = search->pattern;

    (void)entry;
    awaited.fd = fd;
    if (++search->examined > MOST_EXAMINED)
        return E2BIG;
    return identify_awaited(&awaited) && search->test(&awaited) ? VECTOR_ADD(search->found, awaited)
                                                                : 0;
}

/* What follows are the ways to go on from the descriptors that could be meant. */
typedef int choice_explainer(const struct waiter *waiter, const struct vector *choices,
                             struct wait *out);

static void mark_as_guess(const struct waiter *waiter, struct wait *out)
{
    if (out->kind)
        out->phrase = arena_printf(waiter->arena, "probably %s", out->phrase);
    FOR_EACH_IN(struct wait_holder, holder, &out->holders)
        holder->certainty = WAIT_GUESS;
}

static bool are_one_file(const struct vector *choices)
{
    const struct awaited *first = choices->items;

    FOR_EACH_IN(const struct awaited, choice, choices)
        if (choice->file.inode != first->file.inode)
            return false;
    return true;
}

/* Of several, the lowest is taken: standard input comes before the rest, and output before errors.
 */
static int explain_first(const struct waiter *waiter, const struct vector *choices,
                         struct wait *out)
{
    struct awaited first = *(const struct awaited *)choices->items;

    first.waiter = waiter;
    TRY(explain_awaited(&first, out));
    if (!are_one_file(choices))
        mark_as_guess(waiter, out);
    return 0;
}

/* What a poll watches is in memory. A process that has a listener most likely watches that. */
static int explain_listener(const struct waiter *waiter, const struct vector *choices,
                            struct wait *out)
{
    struct awaited first = *(const struct awaited *)choices->items;

    first.waiter = waiter;
    TRY(explain_awaited(&first, out));
    mark_as_guess(waiter, out);
    return 0;
}

static int explain_epoll(const struct waiter *waiter, const struct vector *choices,
                         struct wait *out)
{
    struct waiter with_call = *waiter;
    struct poll_set set;

    with_call.args[0] = (uint64_t)((const struct awaited *)choices->items)->fd;
    read_epoll_set(&with_call, &set);
    TRY(explain_poll_set(&with_call, &set, out));
    if (choices->count > 1)
        mark_as_guess(waiter, out);
    return 0;
}

static const struct sleep_place {
    const char *function; /* a part of its name */
    descriptor_test *test;
    enum direction direction;
    choice_explainer *explain;
} places[] = {
    {"lock_inode_wait", is_file, WRITING, find_listed_lock_wait},
    {"lock_file_wait", is_file, WRITING, find_listed_lock_wait},
    {"fcntl_setlk", is_file, WRITING, find_listed_lock_wait},
    {"pipe_read", is_pipe_end, READING, explain_first},
    {"pipe_write", is_pipe_end, WRITING, explain_first},
    {"_accept", is_listener, READING, explain_first},
    {"unix_stream_data_wait", is_unix, READING, explain_first},
    {"unix_stream_read", is_unix, READING, explain_first},
    {"sock_alloc_send", is_unix, WRITING, explain_first},
    {"sk_wait_data", is_tcp, READING, explain_first},
    {"sk_stream_wait_memory", is_tcp, WRITING, explain_first},
    {"ep_poll", is_epoll, READING, explain_epoll},
    {"epoll_wait", is_epoll, READING, explain_epoll},
    {"poll_schedule_timeout", is_listener, READING, explain_listener},
    {"do_poll", is_listener, READING, explain_listener},
    {"do_sys_poll", is_listener, READING, explain_listener},
    {"do_select", is_listener, READING, explain_listener},
};

static int explain_place(const struct waiter *waiter, const struct sleep_place *place,
                         struct wait *out)
{
    AUTO_CLOSE const int listing =
        open(proc_path(waiter->tid, "fd").text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    AUTO_ARENA struct arena scratch = {0};
    AUTO_VECTOR struct vector choices = {0};
    struct waiter searcher = *waiter;
    struct search search = {
        {.waiter = &searcher, .direction = place->direction}, place->test, &choices, 0};

    searcher.arena = &scratch;
    if (listing >= 0 && walk_numbered(listing, examine, &search) == ENOMEM)
        return ENOMEM;
    TRY(arena_check(&scratch));
    if (choices.count == 0)
        return 0;
    TRY(place->explain(waiter, &choices, out));
    if (search.examined > MOST_EXAMINED && place->explain == explain_first &&
        are_one_file(&choices))
        mark_as_guess(waiter, out);
    return 0;
}

int guess_descriptor_wait(const struct waiter *waiter, struct wait *out)
{
    struct waiter unseen = *waiter;

    unseen.call = "";
    FOR_EACH(place, places)
        if (sleeps_in(waiter, place->function))
            return explain_place(&unseen, place, out);
    return 0;
}
