/*
 * A thread in poll, select or epoll_wait is either an event loop, which waits for work, or a client
 * that polls so as to have a time limit, and waits just as it would in a read or a write.
 */
#include "sources/live/live.h"
#include "waits/descriptors/poll_sets.h"

/* What each descriptor would mean if it were the only one. */
struct parts {
    struct arena arena;
    struct waiter waiter; /* with that arena */
    struct part {
        struct awaited awaited;
        struct wait wait;
    } all[MOST_WATCHES];
    size_t count;
    bool timed;
};

static void parts_deinit(struct parts *parts)
{
    FOR_EACH(part, parts->all)
        vector_deinit(&part->wait.holders);
    arena_deinit(&parts->arena);
}

static int explain_parts(const struct poll_set *set, bool name_only, struct parts *parts)
{
    parts->count = set->nwatches;
    for (size_t i = 0; i < parts->count; i++) {
        struct part *part = &parts->all[i];

        vector_deinit(&part->wait.holders);
        *part = (struct part){
            .awaited = {.waiter = &parts->waiter,
                        .fd = set->watches[i].fd,
                        .direction = set->watches[i].direction,
                        .manner = set->manner,
                        .is_only_hope = set->count == 1 && set->manner == POLLED && !parts->timed,
                        .name_only = name_only},
            .wait.detail = build_root(&parts->arena, PROC_VALUE_RECORD)};
        TRY(explain_awaited(&part->awaited, &part->wait));
    }
    return arena_check(&parts->arena);
}

static const struct part *part_of_kind(const struct parts *parts, const char *kind)
{
    for (size_t i = 0; i < parts->count; i++)
        if (parts->all[i].wait.kind && equal(parts->all[i].wait.kind, kind))
            return &parts->all[i];
    return NULL;
}

static bool is_terminal(const struct part *part)
{
    return part->wait.kind && equal(part->wait.kind, "terminal");
}

static bool leads_to_parent(const struct part *part)
{
    const uint64_t parent = live_of(part->awaited.waiter->proc)->stat.field[STAT_PPID];

    FOR_EACH_IN(const struct wait_holder, holder, &part->wait.holders)
        if ((uint64_t)holder->pid == parent)
            return true;
    return false;
}

/* A daemon takes its orders by signal or from files, and a worker's loop from its parent. */
static bool waits_for_orders(const struct parts *parts, const struct part *channel)
{
    return part_of_kind(parts, "signalfd") || part_of_kind(parts, "inotify") ||
           (channel->awaited.manner == EPOLLED && leads_to_parent(channel));
}

/* The descriptor that the thread needs in order to go on, or NULL if it has nothing to do. */
static const struct part *find_needed_part(const struct parts *parts)
{
    const struct part *needed = NULL;
    const struct part *master = NULL;
    bool takes_typing = false;

    for (const struct part *part = parts->all; part < parts->all + parts->count; part++)
        if (part->wait.nature == NATURE_BLOCKED && part->awaited.direction == WRITING)
            return part;
    for (const struct part *part = parts->all; part < parts->all + parts->count; part++) {
        const enum wait_nature nature = part->wait.nature;

        if (nature == NATURE_FOR_WORK && !part->awaited.only_wakes && !is_terminal(part))
            return NULL;
        takes_typing |= nature == NATURE_FOR_WORK && is_terminal(part);
        if (nature == NATURE_DEPENDS && is_terminal(part))
            master = part;
        if (nature >= NATURE_DEPENDS && (!needed || nature > needed->wait.nature))
            needed = part;
    }
    /* One that relays a terminal, as sudo and script do, is as stuck as what runs on it. */
    if (master)
        return master;
    if (!needed || takes_typing)
        return NULL;
    return needed->wait.nature == NATURE_DEPENDS && waits_for_orders(parts, needed) ? NULL : needed;
}

static void add_descriptors(const struct poll_set *set, const struct parts *parts, struct wait *out)
{
    add_number(&out->detail, "count", PROC_VALUE_UINT, set->count);
    struct builder list = add_group(&out->detail, "descriptors", PROC_VALUE_LIST);
    for (const struct part *part = parts->all; part < parts->all + parts->count; part++) {
        struct builder row = add_group(&list, NULL, PROC_VALUE_RECORD);

        add_number(&row, "fd", PROC_VALUE_UINT, (uint64_t)part->awaited.fd);
        add_string(&row, "kind", part->wait.kind);
        add_string(&row, "object", part->wait.object);
        add_symbol(&row, "direction", direction_name(part->awaited.direction), 0);
    }
}

static const char *short_name(struct arena *arena, const struct part *part)
{
    const struct wait *wait = &part->wait;

    if (!wait->object)
        return arena_printf(arena, "descriptor %d", part->awaited.fd);
    if (wait->kind && equal(wait->kind, "accept"))
        return arena_printf(arena, "the listener %s", wait->object);
    return wait->kind && after_prefix(wait->object, "anon_inode:") ? wait->kind : wait->object;
}

/* "the listener 0.0.0.0:80, eventfd, pipe:[81] and 9997 more" */
static const char *name_some(struct parts *parts, size_t count)
{
    enum { MOST_NAMED = 3 };
    const struct part *listener = part_of_kind(parts, "accept");
    const char *names = listener ? short_name(&parts->arena, listener) : NULL;
    size_t named = listener != NULL;

    for (size_t i = 0; i < parts->count && named < MOST_NAMED; i++) {
        if (&parts->all[i] == listener)
            continue;
        const char *name = short_name(&parts->arena, &parts->all[i]);

        named++;
        names = names ? arena_printf(&parts->arena, "%s%s%s", names,
                                     named == count ? " and " : ", ", name)
                      : name;
    }
    return named == count ? names
                          : arena_printf(&parts->arena, "%s and %zu more", names, count - named);
}

static int explain_event_loop(const struct waiter *waiter, const struct poll_set *set,
                              struct parts *parts, struct wait *out)
{
    const struct part *listener = part_of_kind(parts, "accept");
    const char *object = (listener ? listener : parts->all)->wait.object;
    const char *names = name_some(parts, set->count);

    TRY(arena_check(&parts->arena));
    out->kind = "poll";
    out->nature = NATURE_FOR_WORK;
    if (object && (listener || set->count == 1))
        out->object = arena_strdup(waiter->arena, object);
    out->phrase = arena_printf(waiter->arena, "for events on %s", names);
    return 0;
}

/* Whoever has the other end of any of the descriptors can wake the thread. */
static int explain_client(const struct waiter *waiter, const struct parts *parts,
                          const struct part *needed, struct wait *out)
{
    struct awaited awaited = needed->awaited;

    awaited.waiter = waiter;
    awaited.name_only = false;
    TRY(explain_awaited(&awaited, out));
    for (const struct part *part = parts->all; part < parts->all + parts->count; part++) {
        if (part == needed || part->wait.nature != needed->wait.nature || is_terminal(needed))
            continue;
        out->holders_unknown |= part->wait.holders_unknown;
        FOR_EACH_IN(const struct wait_holder, holder, &part->wait.holders)
            TRY(add_wait_holder(
                out, (struct wait_holder){holder->pid, holder->tid, holder->certainty, NULL}));
    }
    sort_wait_holders(out);
    settle_certainty(out);
    return 0;
}

static void explain_empty_set(const struct poll_set *set, struct wait *out)
{
    out->kind = "poll";
    if (!set->is_known) {
        out->phrase = "for events on descriptors that cannot be read";
    } else if (out->timed) {
        out->nature = NATURE_FOR_TIME;
        out->phrase = "for time to pass";
    } else {
        out->nature = NATURE_FOR_WORK;
        out->phrase = "for a signal or for descriptors to watch";
    }
    add_known(&out->detail, "count", PROC_VALUE_UINT, set->is_known ? 0 : PROC_UNKNOWN);
}

int explain_poll_set(const struct waiter *waiter, const struct poll_set *set, struct wait *out)
{
    struct parts parts
        __attribute__((cleanup(parts_deinit))) = {.waiter = *waiter, .timed = out->timed};
    const struct part *needed = NULL;

    if (!set->is_known || set->count == 0) {
        explain_empty_set(set, out);
        return 0;
    }
    parts.waiter.arena = &parts.arena;
    TRY(explain_parts(set, true, &parts));
    if (set->count <= MOST_WATCHES && !part_of_kind(&parts, "accept")) {
        TRY(explain_parts(set, false, &parts));
        needed = find_needed_part(&parts);
    }
    /* A poll of one descriptor is a read of it with a time limit. */
    if (set->count == 1 && set->manner == POLLED && parts.all->wait.kind &&
        !parts.all->awaited.only_wakes)
        needed = parts.all;
    TRY(needed ? explain_client(waiter, &parts, needed, out)
               : explain_event_loop(waiter, set, &parts, out));
    add_descriptors(set, &parts, out);
    return 0;
}
