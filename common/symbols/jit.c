#include "symbols/jit.h"

#include <stdio.h>

#include "kernel/target_file.h"
#include "sources/live/live.h"
#include "symbols/ranges.h"
#include "symbols/saved.h"

enum { BLOCK = 1 << 16, LONGEST_LINE = 4096, MOST_READ = 1 << 29, CHECK_SHARE = 10 };

struct jit_map {
    char path[48];
    uid_t owners[2]; /* the process's real and effective user */
    struct target_file file;
    uint64_t parsed;      /* where the next line starts */
    char last[64];        /* the bytes before that, to detect a rewritten file */
    struct ranges ranges; /* each with where its name is in the file, so the latest is highest */
    uint64_t checked_at, check_cost;
};

/* The id of a core's process may have been used again since, so its map is read only inside a
 * sysroot that the user has given. */
static struct jit_map *create_saved(const struct proc_psinfo *info)
{
    LOCK_MODULES;
    struct jit_map *map = given_sysroot() ? calloc(1, sizeof(*map)) : NULL;

    if (!map)
        return NULL;
    map->owners[0] = info->uid == PROC_UNKNOWN ? 0 : (uid_t)info->uid;
    map->owners[1] = geteuid();
    snprintf(map->path, sizeof(map->path), "/tmp/perf-%d.map",
             info->ns_levels > 0 ? info->ns_pids[info->ns_levels - 1] : info->pid);
    return map;
}

/* The runtime names the file by the pid that it sees, which is the last one. */
static struct jit_map *create(struct proc *proc)
{
    AUTO_ARENA struct arena arena = {0};
    char *status;

    if (snapshot_of(proc))
        return create_saved(&snapshot_of(proc)->psinfo);
    if (read_file(&arena, live_of(proc)->dir, "status", &status, NULL) != 0)
        return NULL;
    struct jit_map *map = calloc(1, sizeof(*map));
    const char *pids = find_key(status, "NSpid:");
    const char *uids = find_key(status, "Uid:");
    uint64_t pid = (uint64_t)proc->pid;
    uint64_t uid;

    if (!map)
        return NULL;
    while (pids && scan_number(&pids, 10, &pid))
        continue;
    FOR_EACH(owner, map->owners)
        *owner = uids && scan_number(&uids, 10, &uid) ? (uid_t)uid : 0;
    snprintf(map->path, sizeof(map->path), "/tmp/perf-%ju.map", (uintmax_t)pid);
    return map;
}

void jit_map_destroy(struct jit_map *map)
{
    if (!map)
        return;
    target_file_close(&map->file);
    ranges_deinit(&map->ranges);
    free(map);
}

static void parse_line(struct jit_map *map, const char *line, uint64_t offset)
{
    const char *cursor = line;
    uint64_t start;
    uint64_t size;

    if (!scan_number(&cursor, 16, &start) || !scan_number(&cursor, 16, &size) ||
        (*cursor != ' ' && *cursor != '\t'))
        return;
    skip_blanks(&cursor);
    if (*cursor && *cursor != '\n')
        ranges_add(&map->ranges, start, size, offset + (uint64_t)(cursor - line));
}

/* A last line with no end is taken as it is, and again when the file has grown. */
static void parse_new_lines(struct jit_map *map)
{
    AUTO_FREE char *block = malloc(BLOCK + 1);

    if (map->file.size - map->parsed > MOST_READ)
        map->parsed = map->file.size - MOST_READ;
    for (size_t size = BLOCK; block && size == BLOCK;) {
        const char *line = block;

        size = MIN(BLOCK, map->file.size - map->parsed);
        if (!target_file_read(&map->file, map->parsed, block, size))
            return;
        block[size] = '\0';
        for (const char *end; (end = memchr(line, '\n', size - (size_t)(line - block)));
             line = end + 1)
            parse_line(map, line, map->parsed + (uint64_t)(line - block));
        if (size < BLOCK)
            parse_line(map, line, map->parsed + (uint64_t)(line - block));
        map->parsed += line == block && size == BLOCK ? size : (uint64_t)(line - block);
    }
}

static bool read_last(const struct jit_map *map, char *out)
{
    const size_t size = MIN(sizeof(map->last), map->parsed);

    memset(out, 0, sizeof(map->last));
    return target_file_read(&map->file, map->parsed - size, out, size);
}

static void check_file(struct jit_map *map, const char *root)
{
    const uint64_t began = monotonic_ns();
    const struct target_file before = map->file;
    struct target_file file;
    char last[sizeof(map->last)];
    const int error = target_file_open_in(root, map->path, &file);

    map->checked_at = monotonic_ns();
    map->check_cost = map->checked_at - began;
    if (error)
        return;
    /* Anyone can write to /tmp. */
    if (file.owner != 0 && file.owner != map->owners[0] && file.owner != map->owners[1]) {
        target_file_close(&file);
        return;
    }
    target_file_close(&map->file);
    map->file = file;
    if (file.inode != before.inode || !read_last(map, last) ||
        memcmp(last, map->last, sizeof(last)) != 0)
        map->parsed = map->ranges.all.count = 0;
    else if (file.size == before.size)
        return;
    parse_new_lines(map);
    read_last(map, map->last);
}

static bool is_later(const struct range *a, const struct range *b, void *context)
{
    (void)context;
    return a->item > b->item;
}

const struct naming *jit_naming(struct jit_map **slot, struct proc *proc, struct arena *arena,
                                uint64_t address)
{
    /* This reads the target's /proc, which must not be done under the lock. */
    struct jit_map *map = *slot ? *slot : (*slot = create(proc));
    char name[LONGEST_LINE + 1] = "";

    if (!map)
        return NULL;
    LOCK_MODULES;
    if (monotonic_ns() - map->checked_at >= CHECK_SHARE * map->check_cost)
        check_file(map, snapshot_of(proc) ? given_sysroot()
                                          : proc_path(live_of(proc)->alive_tid, "root").text);
    const struct range *range = ranges_find(&map->ranges, address, is_later, NULL);
    struct naming *naming = range ? arena_alloc(arena, sizeof(*naming)) : NULL;

    if (!naming || !target_file_read(&map->file, range->item, name,
                                     MIN(LONGEST_LINE, map->file.size - range->item)))
        return NULL;
    naming->function = naming->symbol = arena_strndup(arena, name, strcspn(name, "\r\n"));
    naming->start = range->start;
    return naming;
}
