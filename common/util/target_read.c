#include "util/target_read.h"

#include <unistd.h>

#define ABANDONED (UINT64_MAX - 1) /* even, so that it is no read in progress */

static __thread struct target_reads *observed;
static __thread unsigned hidden;

void target_reads_observe(struct target_reads *reads)
{
    observed = reads;
}

uint64_t target_read_in_progress(const struct target_reads *reads)
{
    const uint64_t count = reads->count;

    return count % 2 == 1 ? count : 0;
}

bool target_read_abandon(struct target_reads *reads, uint64_t read)
{
    return atomic_compare_exchange_strong(&reads->count, &read, ABANDONED);
}

bool target_read_begin(void)
{
    if (!observed || hidden > 0)
        return false;
    observed->count++;
    return true;
}

void target_read_end(bool was_counted)
{
    if (!was_counted || atomic_fetch_add(&observed->count, 1) != ABANDONED)
        return;
    for (;;)
        pause();
}

void target_reads_hide(void)
{
    hidden++;
}

void target_reads_show(void)
{
    hidden--;
}
