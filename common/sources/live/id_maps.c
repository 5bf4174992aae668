#include "sources/live/id_maps.h"

#include "sources/live/live.h"

static const struct {
    const char *map, *own_map, *overflow;
} files[ID_KINDS] = {{"uid_map", "/proc/self/uid_map", "/proc/sys/kernel/overflowuid"},
                     {"gid_map", "/proc/self/gid_map", "/proc/sys/kernel/overflowgid"}};

struct id_map {
    const char *text; /* NULL if it cannot be read */
    struct proc_id_range *ranges;
    int count;
};

static struct id_map read_map(struct arena *arena, int directory, const char *path)
{
    enum { SHORTEST_LINE = sizeof("0 0 1") };
    uint64_t inside;
    uint64_t outside;
    uint64_t length;
    char *text;

    if (read_file(arena, directory, path, &text, NULL) != 0)
        return (struct id_map){.count = -1};
    struct id_map map = {
        text, arena_alloc(arena, (strlen(text) / SHORTEST_LINE + 1) * sizeof(*map.ranges)), 0};
    for (const char *line = text;
         map.ranges && line && scan_number(&line, 10, &inside) &&
         scan_number(&line, 10, &outside) && scan_number(&line, 10, &length);
         line = next_line(line))
        map.ranges[map.count++] =
            (struct proc_id_range){(uint32_t)inside, (uint32_t)outside, (uint32_t)length};
    return map;
}

static bool is_same_map(const struct id_map *a, const struct id_map *b)
{
    return a->text && b->text && equal(a->text, b->text);
}

/* How many of our ids follow on one another from `id`, also in the namespaces above. */
static uint32_t run_from(const struct id_map *own, uint32_t id)
{
    for (int i = 0; i < own->count; i++)
        if (id - own->ranges[i].inside < own->ranges[i].count)
            return own->ranges[i].count - (id - own->ranges[i].inside);
    return own->text || id == UINT32_MAX ? 0 : UINT32_MAX;
}

/*
 * The kernel translates only the first id of each range for us, and leaves its length. For a
 * namespace that is not below ours, the rest may be other ids of ours, or none. This cuts each
 * range to what holds, and tells whether all did.
 */
static bool cut_to_ours(struct id_map *map, const struct id_map *own)
{
    bool is_whole = true;
    int kept = 0;

    for (int i = 0; i < map->count; i++) {
        struct proc_id_range range = map->ranges[i];
        const uint32_t run = run_from(own, range.outside);

        is_whole &= range.count <= run;
        range.count = MIN(range.count, run);
        if (range.count > 0)
            map->ranges[kept++] = range;
    }
    map->count = MIN(map->count, kept);
    return is_whole;
}

bool is_outside_our_users(int directory)
{
    AUTO_ARENA struct arena arena = {0};
    const struct id_map own = read_map(&arena, AT_FDCWD, files[USER_ID].own_map);
    struct id_map map = read_map(&arena, directory, files[USER_ID].map);

    return own.text && !is_same_map(&own, &map) && !cut_to_ours(&map, &own);
}

void read_id_maps(int directory, struct arena *arena, struct proc_cred *out)
{
    struct id_map maps[ID_KINDS];
    struct id_map own[ID_KINDS] = {0};

    out->nuid_map = out->ngid_map = -1;
    for (enum id_kind kind = 0; kind < ID_KINDS; kind++)
        if (!(maps[kind] = read_map(arena, directory, files[kind].map)).text)
            return;
    own[USER_ID] = read_map(arena, AT_FDCWD, files[USER_ID].own_map);
    /* Its namespace may be hidden from us, but its map never is. */
    out->other_user_ns = !thread_shares_namespace(directory, "user") ||
                         (own[USER_ID].text && !is_same_map(&own[USER_ID], &maps[USER_ID]));
    if (out->other_user_ns) {
        own[GROUP_ID] = read_map(arena, AT_FDCWD, files[GROUP_ID].own_map);
        for (enum id_kind kind = 0; kind < ID_KINDS; kind++)
            cut_to_ours(&maps[kind], &own[kind]);
    }
    out->uid_map = maps[USER_ID].ranges;
    out->nuid_map = maps[USER_ID].count;
    out->gid_map = maps[GROUP_ID].ranges;
    out->ngid_map = maps[GROUP_ID].count;
}

/* Without a map of our own in /proc, either the kernel has no user namespaces, or we cannot tell.
 */
static bool has_every_id(enum id_kind kind)
{
    AUTO_ARENA struct arena arena = {0};
    const struct id_map own = read_map(&arena, AT_FDCWD, files[kind].own_map);
    uint64_t count = 0;

    for (int i = 0; i < own.count; i++)
        count += own.ranges[i].count;
    return own.text ? count == UINT32_MAX : own_id_in_procfs() > 0;
}

/* It is asked for each descriptor, and a program may enter another namespace at any time. */
uint64_t known_id(enum id_kind kind, uint64_t id)
{
    enum { USUAL_OVERFLOW = 65534, CACHE_MS = 250 };
    static __thread struct {
        uint64_t overflow, checked_at;
        bool is_real;
    } cache[ID_KINDS];

    if (cache[kind].overflow == 0) {
        const uint64_t set = OPTIONAL(read_number(AT_FDCWD, files[kind].overflow));

        cache[kind].overflow = set == PROC_UNKNOWN || set == 0 ? USUAL_OVERFLOW : set;
    }
    if (id != cache[kind].overflow)
        return id;
    if (!cache[kind].checked_at || monotonic_ns() - cache[kind].checked_at > CACHE_MS * NS_PER_MS) {
        const unsigned mark = shortage_count();

        cache[kind].is_real = has_every_id(kind);
        cache[kind].checked_at = shortage_count() == mark ? monotonic_ns() : 0;
    }
    return cache[kind].is_real ? id : PROC_UNKNOWN;
}

/* A task in our namespace, or in one below, is taken to run as an id that its namespace has. */
uint64_t known_task_id(int directory, enum id_kind kind, uint64_t id)
{
    if (id == PROC_UNKNOWN || known_id(kind, id) == id)
        return id;

    AUTO_ARENA struct arena arena = {0};
    const struct id_map own = read_map(&arena, AT_FDCWD, files[kind].own_map);
    struct id_map map = read_map(&arena, directory, files[kind].map);

    if (is_same_map(&own, &map))
        return run_from(&own, (uint32_t)id) > 0 ? id : PROC_UNKNOWN;
    if (!cut_to_ours(&map, &own))
        return PROC_UNKNOWN;
    for (int i = 0; i < map.count; i++)
        if (id - map.ranges[i].outside < map.ranges[i].count)
            return id;
    return PROC_UNKNOWN;
}
