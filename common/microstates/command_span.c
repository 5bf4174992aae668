#include "microstates/command_span.h"

#include "kernel/cpus.h"
#include "kernel/procfs.h"

static int read_counters(struct whereabouts whereabouts, struct contention_reading *reading,
                         struct vector *ticks)
{
    contention_read_at(whereabouts, reading);
    const int error = read_cpu_ticks(ticks);

    ticks->count = error ? 0 : ticks->count;
    return error;
}

static int begin_at(struct command_span *span, struct whereabouts whereabouts)
{
    command_span_deinit(span);
    span->start = monotonic_ns();
    return read_counters(whereabouts, &span->before, &span->ticks_before);
}

static int begin_here(struct command_span *span)
{
    AUTO_ARENA struct arena arena = {0};
    AUTO_CLOSE const int self = open("/proc/self", O_PATH | O_DIRECTORY | O_CLOEXEC);

    return begin_at(span, whereabouts_of(&arena, self));
}

void command_span_begin(struct command_span *span)
{
    (void)OPTIONAL(begin_here(span));
}

static int follow(struct command_span *span, pid_t pid)
{
    AUTO_ARENA struct arena arena = {0};
    AUTO_CLOSE const int directory = procfs_is_ours() ? open_proc_dir(pid) : -1;
    const struct whereabouts now = whereabouts_of(&arena, directory);
    struct whereabouts *known = &span->before.whereabouts;
    struct task_stat stat;

    if (!now.cgroup_file || !now.allowed_cpus || read_task_stat(directory, "stat", &stat) != 0 ||
        task_is_leaving(&stat))
        return 0;
    if (!known->cgroup_file || !equal(known->cgroup_file, now.cgroup_file))
        return begin_at(span, now);
    known->allowed_cpus = arena_strdup(&span->before.arena, now.allowed_cpus);
    return 0;
}

void command_span_follow(struct command_span *span, pid_t pid)
{
    (void)OPTIONAL(follow(span, pid));
}

void command_span_end(struct command_span *span, struct contention_span *out)
{
    *out = (struct contention_span){&span->before, &span->ticks_before, &span->ticks_after,
                                    monotonic_ns() - span->start};
    (void)OPTIONAL(read_counters(span->before.whereabouts, &span->after, &span->ticks_after));
}

void command_span_deinit(struct command_span *span)
{
    contention_reading_deinit(&span->before);
    contention_reading_deinit(&span->after);
    vector_deinit(&span->ticks_before);
    vector_deinit(&span->ticks_after);
}
