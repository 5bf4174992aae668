/* pmap: what is in the address space of a process. */
#include "pmap/pmap.h"
#include "util/scan.h"

enum {
    OPTION_WIDE = FIRST_LONG_OPTION,
    OPTION_BY_OBJECT,
    OPTION_PAGES,
    OPTION_WATCH,
    OPTION_COUNT
};

struct pmap_settings settings = {.high = UINT64_MAX};

static const struct cli_option options[] = {
    {'x', "extended", NULL, "add resident, anonymous and locked memory"},
    {OPTION_WIDE, "wide", NULL, "as -x, with PSS, dirty, swap, huge pages and VmFlags"},
    {'S', NULL, NULL, "add reserved swap"},
    {'a', NULL, NULL, "with -x or -S: count shared mappings as anonymous memory and swap"},
    {'s', NULL, NULL, "add the page size"},
    {'r', NULL, NULL, "show reserved ranges: the stack at its limit"},
    {'l', NULL, NULL, "name libraries as the run-time linker does"},
    {'L', NULL, NULL, "add the NUMA node"},
    {'A', "range", "LOW,HIGH", "only these addresses, in hex; either may be left out"},
    {'F', NULL, NULL, "no effect: pmap never attaches"},
    {OPTION_BY_OBJECT, "by-object", NULL, "sum by file or kind, largest first"},
    {OPTION_PAGES, "pages", NULL, "show the state of each page"},
    {OPTION_WATCH, "watch", "SECS", "report what grew, came and went, every SECS"},
    {OPTION_COUNT, "count", "N", "with --watch: end after N intervals"},
    {'q', "quiet", NULL, "leave out column titles and totals"},
    {'d', "device", NULL, "show offsets and devices, as procps does"},
    {'p', "show-path", NULL, "always show whole paths"},
    {'X', NULL, NULL, "show the kernel's counters, as procps does; twice for all"},
    {0},
};

static void parse_range(const char *text)
{
    const char *cursor = text;
    const bool has_low = scan_number(&cursor, 16, &settings.low);
    bool has_high = false;

    settings.lone_address = !scan_char(&cursor, ',');
    if (settings.lone_address)
        settings.high = settings.low;
    else
        has_high = scan_number(&cursor, 16, &settings.high);
    if (*cursor != '\0' || !(has_low || has_high) || settings.low > settings.high)
        usage_error(
            "-A '%s' is not a range: give hex addresses as LOW, LOW,HIGH, 'LOW,' or ',HIGH'", text);
}

static void take_option(int key, const char *argument)
{
    static const struct {
        int key;
        bool *setting;
    } switches[] = {
        {'x', &settings.extended},
        {'S', &settings.swap},
        {'a', &settings.count_shared},
        {'s', &settings.page_sizes},
        {'r', &settings.reserved},
        {'l', &settings.link_names},
        {'L', &settings.nodes},
        {'q', &settings.quiet},
        {'d', &settings.device},
        {'p', &settings.full_paths},
        {OPTION_WIDE, &settings.wide},
        {OPTION_WIDE, &settings.extended},
        {OPTION_BY_OBJECT, &settings.by_object},
        {OPTION_PAGES, &settings.pages},
    };

    FOR_EACH(entry, switches)
        *entry->setting |= entry->key == key;
    if (key == 'X')
        settings.every_field++;
    else if (key == 'A')
        parse_range(argument);
    else if (key == OPTION_WATCH)
        settings.interval = parse_duration("--watch", argument);
    else if (key == OPTION_COUNT)
        settings.count = parse_count("--count", argument, 1, INT32_MAX);
}

static const struct tool pmap = {
    .name = "pmap",
    .schema = "pmap/1",
    .summary = "show the address space of processes",
    .synopsis = "pmap [-jlpq] [-A RANGE] [-rsL | -d | -X | -XX] PID|CORE...\n"
                "       pmap [-ajlpq] [-A RANGE] -x [-s] | --wide [-s] | -S PID|CORE...\n"
                "       pmap [-j] [-A RANGE] --by-object | --pages PID|CORE...\n"
                "       pmap [-j] [-A RANGE] --watch SECS [--count N] PID",
    .examples =
        "  pmap -x 4127\n"
        "  pmap --by-object --name nginx\n"
        "  pmap --watch 5 4127\n"
        "  pmap -x --json 4127 | jq '[.mappings[]? | select(.rss)] | max_by(.rss) // empty'\n",
    .legend = "columns, with sizes in kilobytes:\n"
              "  RSS, PSS       resident; the same, with each shared page divided among its users\n"
              "  Anon, Dirty    resident and of no file; changed and not written back\n"
              "  Locked         kept in memory, as by mlock\n"
              "  Swap, Swapped  reserved in swap; now in swap\n"
              "  THP, Hugetlb   in transparent huge pages; in reserved ones, which RSS leaves out\n"
              "  Pgsz, Maps     the size of its pages; the number of an object's mappings\n"
              "  Mode           r read, w write, x execute, s shared, R no swap reserved;\n"
              "                 in a core, * its bytes are missing and ? not recorded\n"
              "  VmFlags        the kernel's two-letter codes: see smaps in proc(5)\n"
              "  [ anon ]       memory of no file, other than the heap of brk and the stacks\n",
    .options = options,
    .take_option = take_option,
};

static void check_settings(void)
{
    const struct pmap_settings *s = &settings;
    const int own_shapes =
        s->device + (s->every_field > 0) + s->by_object + s->pages + (s->interval > 0);

    if (own_shapes + s->extended + s->swap > 1)
        usage_error("give only one of -x or --wide, -S, -d, -X, --by-object, --pages and --watch");
    if ((s->reserved || s->nodes) && (own_shapes || s->extended || s->swap))
        usage_error("-r and -L go only with the plain listing");
    if (s->page_sizes && (own_shapes || s->swap))
        usage_error("-s goes only with the plain listing or -x");
    if (s->count_shared && !s->extended && !s->swap)
        usage_error("-a needs -x or -S");
    if (s->count && !s->interval)
        usage_error("--count needs --watch");
    if (s->interval && (cli.selections.count > 0 || (cli.operands[0] && cli.operands[1])))
        usage_error("--watch takes one process, by its id");
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    if (!cli.json)
        print_header(info);
    if (settings.by_object)
        return report_objects(proc);
    if (cli.json)
        return put_listing(proc);
    if (settings.pages)
        return print_pages(proc);
    if (settings.every_field)
        return print_fields(proc);
    return settings.device ? print_devices(proc) : print_listing(proc);
}

int main(int argc, char **argv)
{
    parse_options(&pmap, argc, argv);
    check_settings();
    cli.needs_live = settings.interval > 0;
    if (settings.interval)
        examine_operands(watch_mappings, REPORT_OWN, "watch");
    examine_operands(examine, REPORT_SNAPSHOT, "examine");
}
