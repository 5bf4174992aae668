#include "probes/lists/copier.h"

#include <linux/perf_event.h>
#include <stdatomic.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "probes/loader.h"
#include "util/target_read.h"

EMBED_PROGRAM(lists);
DEFINE_NAMES(LIST_NAMES);

static struct {
    atomic_flag is_lent; /* whoever sets it may use the rest */
    bool tried;
    struct program program;
    struct list_record *record;
} copier = {.is_lent = ATOMIC_FLAG_INIT};

static void load(void)
{
    const unsigned mark = shortage_count();
    void *record = MAP_FAILED;

    if (program_load_quietly(&copier.program, lists_object, lists_object_end, NULL, NULL) == 0)
        record = mmap(NULL, sizeof(*copier.record), PROT_READ | PROT_WRITE, MAP_SHARED,
                      program_map(&copier.program, names.list), 0);
    if (record == MAP_FAILED)
        program_close(&copier.program);
    else
        copier.record = record;
    /* A shortage may pass, unlike the other causes. */
    copier.tried = copier.record || shortage_count() == mark;
}

struct list_record *borrow_list_copier(int perf_event)
{
    if (atomic_flag_test_and_set(&copier.is_lent))
        return NULL;
    if (!copier.tried) {
        target_reads_hide();
        load();
        target_reads_show();
    }
    if (copier.record &&
        ioctl(perf_event, PERF_EVENT_IOC_SET_BPF,
              bpf_program__fd(program_find(&copier.program, names.copy_list))) == 0)
        return copier.record;
    return_list_copier();
    return NULL;
}

void return_list_copier(void)
{
    atomic_flag_clear(&copier.is_lent);
}
