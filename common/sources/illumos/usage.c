/* prusage_t, of the process and of its threads. */
#include "sources/illumos/illumos.h"

#define USAGE(member) offsetof(struct proc_usage, member)
#define STATES(member) offsetof(struct proc_microstates, member)

/* pr_rtime will not do: for a process it is the sum over its threads. */
static uint64_t lifetime(struct reader usage)
{
    static const struct model_offset tstamp = {8, 8}, create = {24, 16}, term = {40, 24};
    const uint64_t born = read_time(usage, at(usage, create), 1);
    const uint64_t died = read_time(usage, at(usage, term), 1);
    const uint64_t end = died ? died : read_time(usage, at(usage, tstamp), 1);

    return end != PROC_UNKNOWN && born <= end ? end - born : PROC_UNKNOWN;
}

static int read_usage(struct illumos *illumos, struct reader usage, struct proc_usage *out)
{
    static const struct illumos_field fields[] = {
        {{0, 0}, FIELD_INT, USAGE(tid)},
        {{4, 4}, FIELD_INT, USAGE(count)},
        {{72, 40}, FIELD_TIME, USAGE(user_time)},
        {{88, 48}, FIELD_TIME, USAGE(sys_time)},
        {{200, 104}, FIELD_TIME, USAGE(wait_time)},
        {{328, 168}, FIELD_WORD, USAGE(minor_faults)},
        {{336, 172}, FIELD_WORD, USAGE(major_faults)},
        {{392, 200}, FIELD_WORD, USAGE(voluntary_switches)},
        {{400, 204}, FIELD_WORD, USAGE(involuntary_switches)},
    };
    static const struct illumos_field states[] = {
        {{104, 56}, FIELD_TIME, STATES(trap_time)},
        {{120, 64}, FIELD_TIME, STATES(text_fault_time)},
        {{136, 72}, FIELD_TIME, STATES(data_fault_time)},
        {{152, 80}, FIELD_TIME, STATES(kernel_fault_time)},
        {{168, 88}, FIELD_TIME, STATES(lock_time)},
        {{184, 96}, FIELD_TIME, STATES(sleep_time)},
        {{216, 112}, FIELD_TIME, STATES(stop_time)},
        {{384, 196}, FIELD_WORD, STATES(signals)},
        {{408, 208}, FIELD_WORD, STATES(calls)},
    };
    struct proc_microstates *microstates = arena_alloc(illumos->arena, sizeof(*microstates));

    if (!microstates)
        return fail_memory();
    memset(microstates, 0xff, sizeof(*microstates)); /* PROC_UNKNOWN */
    *out = unknown_usage();
    COPY_FIELDS(usage, fields, out);
    COPY_FIELDS(usage, states, microstates);
    out->microstates = microstates;
    out->real_time = lifetime(usage);
    return 0;
}

static int check_size(struct reader usage)
{
    return usage.size < at(usage, (struct model_offset)USAGE_SIZE) ? EBADMSG : 0;
}

int illumos_decode_usage(struct illumos *illumos, struct reader usage)
{
    struct snapshot *snapshot = illumos->snapshot;

    TRY(read_usage(illumos, usage, &snapshot->usage));
    snapshot->has[PART_USAGE] = true;
    return check_size(usage);
}

int illumos_decode_lwpusage(struct illumos *illumos, struct reader usage)
{
    struct proc_usage one;

    if (read_int(usage, 0) < 0)
        return EBADMSG;
    TRY(read_usage(illumos, usage, &one));
    if (one.tid == 0) {
        one.count = 0;
        one.real_time = PROC_UNKNOWN;
    }
    illumos->snapshot->has[PART_LUSAGE] = true;
    TRY(VECTOR_ADD(&illumos->snapshot->lusage, one));
    return check_size(usage);
}

/* The record with the id 0 is the sum of the threads that have ended, and goes last. */
static int by_thread(const void *a, const void *b)
{
    return COMPARE((unsigned)((const struct proc_usage *)a)->tid - 1,
                   (unsigned)((const struct proc_usage *)b)->tid - 1);
}

/* The clock of prusage_t starts at boot. Only psinfo and lwpsinfo tie it to the epoch. */
void illumos_finish_usage(struct illumos *illumos)
{
    struct snapshot *snapshot = illumos->snapshot;
    struct vector *list = &snapshot->lusage;
    const uint64_t start = snapshot->psinfo.start;

    /* Without a prusage_t, as in a core, status has the CPU times. */
    if (!snapshot->has[PART_USAGE] && snapshot->status.user_time != PROC_UNKNOWN) {
        snapshot->has[PART_USAGE] = true;
        snapshot->usage.user_time = snapshot->status.user_time;
        snapshot->usage.sys_time = snapshot->status.sys_time;
    }
    /* pr_count includes the threads that have ended, so it is not used. */
    snapshot->usage.count = snapshot->psinfo.nlwp;
    snapshot->usage.start = start;
    if (start != PROC_UNKNOWN && snapshot->usage.real_time != PROC_UNKNOWN)
        snapshot->psinfo.time = start + snapshot->usage.real_time;
    if (list->count > 0)
        qsort(list->items, list->count, sizeof(struct proc_usage), by_thread);
    FOR_EACH_IN(struct proc_usage, usage, list) {
        const struct saved_thread *thread =
            cache_find(&snapshot->thread_by_id, (uint64_t)usage->tid);

        if (thread) {
            usage->start = thread->info.start;
            usage->name = thread->info.name;
        }
    }
}
