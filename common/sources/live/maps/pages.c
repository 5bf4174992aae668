/* pagedata: the state of each page, from /proc/PID/pagemap. */
#include <sys/ioctl.h>

#include "kernel/features.h"
#include "sources/live/live.h"

#define ENTRY_PRESENT (UINT64_C(1) << 63)
#define ENTRY_SWAPPED (UINT64_C(1) << 62)
#define ENTRY_FILE (UINT64_C(1) << 61)
#define ENTRY_GUARD (UINT64_C(1) << 58) /* such a page is marked as swapped too */
#define ENTRY_EXCLUSIVE (UINT64_C(1) << 56)

/* PAGEMAP_SCAN, of Linux 6.7. */
struct scan_request {
    uint64_t size, flags, start, end, walk_end, regions, nregions, max_pages;
    uint64_t inverted, required, any_of, wanted;
};
struct scan_region {
    uint64_t start, end, categories;
};
#define SCAN_PAGES _IOWR('f', 16, struct scan_request)
enum { IS_PRESENT = 1 << 3, IS_SWAPPED = 1 << 4, IS_HUGE = 1 << 6 };

struct page_walk {
    int fd;
    uint64_t page, huge_page;
    struct proc_pages run; /* still growing */
    pages_visitor *visit;
    void *context;
};

static int extend_run(struct page_walk *walk, uint64_t end, unsigned state)
{
    struct proc_pages *run = &walk->run;

    if (end <= run->end)
        return 0;
    if (state != run->state && run->end > run->start) {
        TRY(walk->visit(run, walk->context));
        run->start = run->end;
    }
    run->end = end;
    run->state = state;
    run->page_size = state & PROC_PAGE_HUGE ? walk->huge_page : walk->page;
    return 0;
}

static unsigned state_of(uint64_t entry, unsigned extra)
{
    if (entry & ENTRY_PRESENT)
        return PROC_PAGE_RESIDENT | extra | (entry & ENTRY_FILE ? 0 : PROC_PAGE_ANON) |
               (entry & ENTRY_EXCLUSIVE ? PROC_PAGE_EXCLUSIVE : 0);
    return (entry & ENTRY_SWAPPED) && !(entry & ENTRY_GUARD) ? PROC_PAGE_SWAPPED : 0;
}

static int read_entries(struct page_walk *walk, uint64_t end, unsigned extra)
{
    uint64_t entries[2048];

    while (walk->run.end < end) {
        const uint64_t first = walk->run.end / walk->page;
        const size_t wanted = MIN(COUNT(entries), (end - walk->run.end) / walk->page);
        const ssize_t got = read_kernel_file_at(walk->fd, entries, wanted * sizeof(*entries),
                                                (off_t)(first * sizeof(*entries)));

        if (got < 0)
            return fail_errno("cannot read its page map");
        /* The map ends below the kernel's own pages, such as vsyscall. */
        if ((size_t)got < sizeof(*entries))
            return extend_run(walk, end, 0);
        for (size_t i = 0; i < (size_t)got / sizeof(*entries); i++)
            TRY(extend_run(walk, walk->run.end + walk->page, state_of(entries[i], extra)));
    }
    return 0;
}

/* Asks which parts are populated, so that a reservation of terabytes costs nothing. */
static int read_populated(struct page_walk *walk, uint64_t end)
{
    struct scan_region regions[256];

    while (walk->run.end < end) {
        struct scan_request request = {
            .size = sizeof(request),
            .start = walk->run.end,
            .end = end,
            .regions = (uintptr_t)regions,
            .nregions = COUNT(regions),
            .any_of = IS_PRESENT | IS_SWAPPED,
            .wanted = IS_HUGE,
        };
        memset(regions, 0, sizeof(regions));
        const int count = ioctl(walk->fd, SCAN_PAGES, &request);
        if (count < 0 || request.walk_end <= walk->run.end)
            return read_entries(walk, end, 0);
        for (int i = 0; i < count; i++) {
            TRY(extend_run(walk, regions[i].start, 0));
            TRY(read_entries(walk, regions[i].end,
                             regions[i].categories & IS_HUGE ? PROC_PAGE_HUGE : 0));
        }
        TRY(extend_run(walk, MIN(request.walk_end, end), 0));
    }
    return 0;
}

int live_walk_pages(struct proc *proc, uint64_t start, uint64_t end, pages_visitor *visit,
                    void *context)
{
    const uint64_t page = (uint64_t)getpagesize();

    TRY(live_require_user(proc, "address space"));
    if (start % page || end % page || start >= end)
        return fail(EINVAL, "not a range of whole pages");
    AUTO_CLOSE const int fd = open_kernel_file(live_of(proc)->alive_dir, "pagemap");
    if (fd < 0 && !procfs_shows_pages())
        return fail(ENOTSUP, "this kernel does not show the state of pages: /proc has no pagemap");
    if (fd < 0)
        return live_failure(proc, last_errno(), "page map");

    /* A huge page is what one page of page-table entries would map. */
    struct page_walk walk = {
        fd, page, page * (page / sizeof(uint64_t)), {.start = start, .end = start}, visit, context};
    TRY(read_populated(&walk, end));
    return visit(&walk.run, context);
}
