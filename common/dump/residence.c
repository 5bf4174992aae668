/*
 * Finding a mapping's pages where /proc has no pagemap, and smaps only says how many there are.
 *
 * Such a kernel gives a process a page for each untouched one that is read, and the process keeps
 * it. A stack is used from its top and most other memory from its start, so the pages are looked
 * for there. If reading them adds nothing to the process, they are all that the mapping has.
 */
#include <inttypes.h>

#include "dump/dump.h"

/* The dump is refused if it would make the process grow by over a quarter of the available
 * memory. */
enum { AVAILABLE_SHARE = 4 };
enum { NEGLIGIBLE_GROWTH = 2 << 20 };

static uint64_t resident_size(const struct dump *dump)
{
    AUTO_ARENA struct arena arena = {0};
    char *status;

    return read_file(&arena, live_of(dump->proc)->alive_dir, "status", &status, NULL) == 0
               ? key_number(status, "VmRSS:", 10)
               : PROC_UNKNOWN;
}

/* Reads the range, and gives up as soon as that makes the process grow: a page was not resident. */
static bool is_resident(const struct dump *dump, uint64_t start, uint64_t end)
{
    AUTO_FREE char *buffer = scoped(malloc(PIECE_SIZE));
    const uint64_t before = resident_size(dump);
    size_t done;

    if (!buffer || before == PROC_UNKNOWN)
        return false;
    for (uint64_t at = start; at < end; at += done)
        if (proc_pread(dump->proc, at, buffer, MIN(PIECE_SIZE, end - at), &done) != 0 ||
            done == 0 || resident_size(dump) != before)
            return false;
    return true;
}

static int add_run(struct vector *runs, uint64_t start, uint64_t end, unsigned state)
{
    const struct proc_pages run = {.start = start, .end = end, .state = state};
    return start < end ? VECTOR_ADD(runs, run) : 0;
}

int dump_infer_pages(struct dump *dump, const struct dump_region *region, struct vector *runs)
{
    const struct proc_map *map = &region->map;
    const uint64_t size = map->end - map->start;
    const uint64_t rss = MIN(region->rss, size);
    const unsigned state = PROC_PAGE_RESIDENT | (region->written ? PROC_PAGE_ANON : 0);
    /* A file's pages cost the process nothing, unless the file is shared memory. */
    const bool is_memory = !region->file || (region->shared && !map->path);

    if (rss == 0 || rss == size || !is_memory || map->kind == PROC_KIND_VDSO)
        return add_run(runs, map->start, map->end, rss ? state : 0);
    const uint64_t start = map->kind == PROC_KIND_STACK ? map->end - rss : map->start;
    if (is_resident(dump, start, start + rss)) {
        TRY(add_run(runs, map->start, start, 0));
        TRY(add_run(runs, start, start + rss, state));
        return add_run(runs, start + rss, map->end, 0);
    }
    dump->growth += size - rss;
    return add_run(runs, map->start, map->end, state);
}

int dump_check_growth(struct dump *dump)
{
    char *text;

    if (dump->growth < NEGLIGIBLE_GROWTH)
        return 0;
    const uint64_t available = read_file(&dump->arena, AT_FDCWD, "/proc/meminfo", &text, NULL) == 0
                                   ? scaled(key_number(text, "MemAvailable:", 10), 1024)
                                   : PROC_UNKNOWN;
    if (available == PROC_UNKNOWN || dump->growth > available / AVAILABLE_SHARE)
        return fail(ENOTSUP,
                    "this kernel does not show which pages it has touched, and to read the others "
                    "would add %" PRIu64 "K to it, which the machine may not have to spare",
                    dump->growth / 1024);
    add_warning(dump->proc,
                "this kernel does not show which pages it has touched, so reading them has added "
                "up to %" PRIu64 "K to the process",
                dump->growth / 1024);
    return 0;
}
