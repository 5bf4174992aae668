/* --pages: one letter for each page. */
#include "pmap/pmap.h"

/*
 * Text has a line for 64 pages, and JSON a string for 65,536. A run of absent pages that is longer
 * than LONGEST_DRAWN_GAP is not drawn; the text gives its length.
 */
enum { PAGES_PER_LINE = 64, PAGES_PER_STRING = 65536, LONGEST_DRAWN_GAP = 128 };

struct page_chart {
    struct proc *proc;
    int digits;
    size_t per_row;
    uint64_t row_start;
    size_t used;
    uint64_t resident, swapped;
    char letters[PAGES_PER_STRING];
};

static char letter_of(unsigned state)
{
    if (!(state & PROC_PAGE_RESIDENT))
        return state & PROC_PAGE_SWAPPED ? 's' : '.';
    return "fFaA"[(state & PROC_PAGE_ANON ? 2 : 0) + (state & PROC_PAGE_EXCLUSIVE ? 1 : 0)];
}

static void end_row(struct page_chart *chart)
{
    if (chart->used == 0)
        return;
    if (cli.json) {
        open_object(NULL);
        put_hex("start", chart->row_start);
        put_bytes("states", chart->letters, chart->used);
        close_group();
    } else {
        out_printf("  %0*" PRIX64 " %.*s\n", chart->digits, chart->row_start, (int)chart->used,
                   chart->letters);
    }
    chart->used = 0;
}

static int draw_run(const struct proc_pages *run, void *context)
{
    struct page_chart *chart = context;
    const uint64_t page = (uint64_t)getpagesize();
    const uint64_t count = (run->end - run->start) / page;

    chart->resident += run->state & PROC_PAGE_RESIDENT ? count : 0;
    chart->swapped += run->state & PROC_PAGE_SWAPPED ? count : 0;
    if (run->state == 0 && count > LONGEST_DRAWN_GAP) {
        end_row(chart);
        if (!cli.json)
            out_printf("  %0*" PRIX64 " (%" PRIu64 " pages absent)\n", chart->digits, run->start,
                       count);
        return 0;
    }
    for (uint64_t address = run->start; address < run->end; address += page) {
        if (chart->used == 0)
            chart->row_start = address;
        chart->letters[chart->used++] = letter_of(run->state);
        if (chart->used == chart->per_row)
            end_row(chart);
    }
    return 0;
}

static int draw_mapping(struct page_chart *chart, const struct proc_map *map)
{
    TRY(proc_walk_pages(chart->proc, map->start, map->end, draw_run, chart));
    end_row(chart);
    return 0;
}

static int print_mapping(const struct proc_map *map, void *context)
{
    struct page_chart *chart = context;

    out_printf("%0*" PRIX64 " %10" PRIu64 "K ", chart->digits, map->start,
               (map->end - map->start) / 1024);
    print_mapping_mode(map);
    out_text("  ");
    print_mapping_label(map, true);
    out_char('\n');
    return draw_mapping(chart, map);
}

int print_pages(struct proc *proc)
{
    struct page_chart chart = {
        .proc = proc, .digits = address_digits(proc), .per_row = PAGES_PER_LINE};
    const struct proc_psinfo *info;

    TRY(proc_psinfo(proc, &info));
    /* illumos does not say who else maps a page, or where an absent one is. */
    if (!settings.quiet)
        out_text(
            info->path
                ? "Pages: a anonymous, f file; . absent\n"
                : "Pages: A anonymous, F file; a, f also mapped elsewhere; s swapped; . absent\n");
    TRY(walk_mappings(proc, print_mapping, &chart));
    if (!settings.quiet)
        out_printf("total: %" PRIu64 " pages resident, %" PRIu64 " swapped, of %dK each\n",
                   chart.resident, chart.swapped, getpagesize() / 1024);
    return 0;
}

int put_pages(struct proc *proc, const struct proc_map *map)
{
    static struct page_chart chart = {.per_row = PAGES_PER_STRING};

    chart.proc = proc;
    chart.resident = chart.swapped = chart.used = 0;
    open_object("pages");
    put_int("page_size", getpagesize());
    open_array("runs");
    TRY(draw_mapping(&chart, map));
    close_group();
    put_uint("resident", chart.resident);
    put_uint("swapped", chart.swapped);
    close_group();
    return 0;
}
