/* The listings of illumos: plain, -x and -S, with -s and -L. */
#include <bsd/libutil.h>

#include "pmap/pmap.h"

struct column {
    const char *title;
    enum counter counter;
};

static const struct column extended_columns[] = {
    {"Kbytes", SIZE}, {"RSS", RSS}, {"Anon", ANON}, {"Locked", LOCKED}, {0}};
static const struct column swap_columns[] = {{"Kbytes", SIZE}, {"Swap", RESERVED}, {0}};
static const struct column wide_columns[] = {
    {"Kbytes", SIZE}, {"RSS", RSS},      {"Anon", ANON}, {"Locked", LOCKED},   {"PSS", PSS},
    {"Dirty", DIRTY}, {"Swapped", SWAP}, {"THP", THP},   {"Hugetlb", HUGETLB}, {0}};

enum { VM_FLAGS_WIDTH = 30 };

struct text_listing {
    struct proc *proc;
    const struct column *columns; /* NULL in the plain listing */
    int digits, width;
    struct counters total;
    /* With -s: the part of a mapping, all of one page size, that is being gathered. */
    struct proc_map part;
    struct counters part_counters;
    uint64_t part_page_size;
};

static void print_counters(const struct text_listing *listing, const struct counters *counters)
{
    for (const struct column *column = listing->columns; column->title; column++) {
        out_char(' ');
        out_number(known_quotient(counters->of[column->counter], 1024), listing->width);
    }
}

static void print_page_size(uint64_t size)
{
    char text[4] = "-";

    if (size != PROC_UNKNOWN)
        humanize_number(text, sizeof(text), (int64_t)size, "", HN_AUTOSCALE, HN_NOSPACE);
    out_printf(" %4s", text);
}

static void print_row(const struct text_listing *listing, const struct proc_map *map,
                      const struct counters *counters, uint64_t page_size)
{
    out_hex(map->start, listing->digits, true);
    if (listing->columns) {
        print_counters(listing, counters);
    } else {
        out_char(' ');
        out_number(counters->of[SIZE] / 1024, listing->width);
        out_char('K');
    }
    if (settings.page_sizes)
        print_page_size(page_size);
    out_char(' ');
    print_mapping_mode(map);
    out_char(map->flags & PROC_MAP_ABSENT ? '*' : ' ');
    if (settings.nodes)
        out_number((uint64_t)(int64_t)map->node, 4);
    if (settings.wide) {
        const size_t start = out_position();
        out_char(' ');
        out_escaped(map->xmap ? map->xmap->vm_flags : NULL);
        out_pad(start, VM_FLAGS_WIDTH);
    }
    out_char(' ');
    print_mapping_label(map, !listing->columns);
    out_char('\n');
}

/* The page map tells only which pages are resident and anonymous. */
static void print_part(struct text_listing *listing)
{
    if (listing->part.end == listing->part.start)
        return;
    listing->part_counters.of[SIZE] = listing->part.end - listing->part.start;
    print_row(listing, &listing->part, &listing->part_counters, listing->part_page_size);
    listing->part.start = listing->part.end;
}

static int gather_pages(const struct proc_pages *pages, void *context)
{
    struct text_listing *listing = context;
    const uint64_t page_size = pages->state & PROC_PAGE_RESIDENT ? pages->page_size : PROC_UNKNOWN;
    const uint64_t bytes = pages->end - pages->start;

    if (page_size != listing->part_page_size)
        print_part(listing);
    if (listing->part.end == listing->part.start) {
        memset(&listing->part_counters, 0xff, sizeof(listing->part_counters));
        listing->part_counters.of[RSS] = listing->part_counters.of[ANON] = 0;
    }
    listing->part_page_size = page_size;
    listing->part.end = pages->end;
    listing->part_counters.of[RSS] += pages->state & PROC_PAGE_RESIDENT ? bytes : 0;
    listing->part_counters.of[ANON] += pages->state & PROC_PAGE_ANON ? bytes : 0;
    return 0;
}

enum { FOUND_HUGE = -1 };

static int find_huge(const struct proc_pages *pages, void *context)
{
    (void)context;
    return pages->state & PROC_PAGE_HUGE ? FOUND_HUGE : 0;
}

static int print_split(struct text_listing *listing, const struct proc_map *map,
                       const struct counters *counters)
{
    const int result = proc_walk_pages(listing->proc, map->start, map->end, find_huge, NULL);

    /* An older kernel or a core counts the huge pages, but does not say where they are. */
    if (result == 0 || result == ENOTSUP) {
        print_row(listing, map, counters, PROC_UNKNOWN);
        return 0;
    }
    if (result != FOUND_HUGE)
        return result;
    listing->part = *map;
    listing->part.end = map->start;
    TRY(proc_walk_pages(listing->proc, map->start, map->end, gather_pages, listing));
    print_part(listing);
    return 0;
}

static int print_mapping(const struct proc_map *map, void *context)
{
    struct text_listing *listing = context;
    const struct counters counters = counters_of(map);
    const bool resident = map->xmap && (counters.of[RSS] > 0 || counters.of[HUGETLB] > 0);

    add_counters(&listing->total, &counters);
    if (settings.page_sizes && counters.of[THP] > 0)
        return print_split(listing, map, &counters);
    print_row(listing, map, &counters, resident ? map->xmap->page_size : PROC_UNKNOWN);
    return 0;
}

static void print_titles(const struct text_listing *listing)
{
    if (!listing->columns && !settings.page_sizes)
        return;
    out_printf("%*s", listing->digits, "Address");
    if (!listing->columns)
        out_printf(" %*s", listing->width + 1, "Bytes");
    for (const struct column *column = listing->columns; column && column->title; column++)
        out_printf(" %*s", listing->width, column->title);
    out_printf("%s Mode%s%s", settings.page_sizes ? " Pgsz" : "", settings.swap ? " " : "   ",
               settings.nodes ? "Node " : "");
    out_printf("%-*sMapped File\n", settings.wide ? VM_FLAGS_WIDTH : 0,
               settings.wide ? "VmFlags" : "");
}

static void print_totals(const struct text_listing *listing)
{
    if (!listing->columns) {
        out_printf("%*s  %*" PRIu64 "K\n", listing->digits - 2, "total", listing->width + 1,
                   listing->total.of[SIZE] / 1024);
        return;
    }
    out_repeat('-', listing->digits);
    for (const struct column *column = listing->columns; column->title; column++) {
        out_char(' ');
        out_repeat('-', listing->width);
    }
    /* This line goes above the total, since scripts take the last line to be the total. */
    const uint64_t hugetlb = listing->total.of[HUGETLB];
    if (listing->columns == extended_columns && hugetlb > 0 && hugetlb != PROC_UNKNOWN)
        out_printf("\n%*s %*s %*" PRIu64, listing->digits, "hugetlb Kb", listing->width, "",
                   listing->width, hugetlb / 1024);
    out_printf("\n%*s", listing->digits, "total Kb");
    print_counters(listing, &listing->total);
    out_char('\n');
}

int print_listing(struct proc *proc)
{
    struct text_listing listing = {.proc = proc, .digits = address_digits(proc)};

    listing.width = listing.digits == 8 ? 7 : 10;
    if (settings.extended)
        listing.columns = settings.wide ? wide_columns : extended_columns;
    else if (settings.swap)
        listing.columns = swap_columns;
    if (!settings.quiet)
        print_titles(&listing);
    TRY(walk_mappings(proc, print_mapping, &listing));
    if (!settings.quiet)
        print_totals(&listing);
    return 0;
}
