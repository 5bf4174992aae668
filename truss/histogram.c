/* --histogram: how a call's latency is spread, in powers of two. */
#include <stdio.h>

#include "truss/truss.h"

enum { BAR_WIDTH = 40 };

void histogram_add(struct histogram *histogram, uint64_t nanoseconds)
{
    const uint64_t microseconds = nanoseconds / NS_PER_US;
    histogram->counts[microseconds ? 64 - __builtin_clzll(microseconds) : 0]++;
}

/* In nanoseconds. */
static uint64_t lower_bound(size_t bucket)
{
    return bucket ? NS_PER_US << (bucket - 1) : 0;
}

static void print_bound(uint64_t nanoseconds)
{
    if (nanoseconds < NS_PER_MS)
        out_printf("%5" PRIu64 " us", nanoseconds / NS_PER_US);
    else if (nanoseconds < NS_PER_SEC)
        out_printf("%5.3g ms", (double)nanoseconds / 1e6);
    else
        out_printf("%5.*f s ", nanoseconds < 100 * NS_PER_SEC, (double)nanoseconds / 1e9);
}

void print_histogram(const char *name, const struct histogram *histogram)
{
    size_t first = COUNT(histogram->counts);
    size_t last = 0;
    uint64_t most = 0;

    for (size_t i = 0; i < COUNT(histogram->counts); i++) {
        first = histogram->counts[i] ? MIN(first, i) : first;
        last = histogram->counts[i] ? i : last;
        most = MAX(most, histogram->counts[i]);
    }
    if (most == 0)
        return;
    out_printf("\n%s: wall time\n", name);
    for (size_t i = first; i <= last; i++) {
        print_bound(lower_bound(i));
        out_text(" ..");
        print_bound(lower_bound(i + 1));
        out_printf(" %9" PRIu64 " |", histogram->counts[i]);
        out_repeat('#', (int)howmany(histogram->counts[i] * BAR_WIDTH, most));
        out_char('\n');
    }
}

void put_histogram(const struct histogram *histogram)
{
    open_array("histogram");
    for (size_t i = 0; i < COUNT(histogram->counts); i++) {
        if (histogram->counts[i] == 0)
            continue;
        open_object(NULL);
        put_time("from", lower_bound(i));
        put_time("below", lower_bound(i + 1));
        put_uint("count", histogram->counts[i]);
        close_group();
    }
    close_group();
}
