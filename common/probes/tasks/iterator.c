#include "probes/tasks/iterator.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#include "probes/loader.h"
#include "util/target_read.h"

EMBED_PROGRAM(tasks);
DEFINE_NAMES(TASK_NAMES);

static struct {
    pthread_mutex_t lock;
    bool tried;
    struct program program;
    atomic_bool loaded;
    int error;
    char why[256];
} iterators = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void load(void)
{
    iterators.error =
        program_load_quietly(&iterators.program, tasks_object, tasks_object_end, NULL, NULL);
    if (iterators.error)
        strlcpy(iterators.why, proc_error(), sizeof(iterators.why));
    iterators.loaded = !iterators.error;
}

int load_iterators(void)
{
    const unsigned mark = shortage_count();

    target_reads_hide();
    pthread_mutex_lock(&iterators.lock);
    if (!iterators.tried)
        load();
    /* A shortage may pass, unlike the other causes. */
    iterators.tried = iterators.tried || iterators.loaded || shortage_count() == mark;
    const int error = iterators.error ? fail(iterators.error, "%s", iterators.why) : 0;
    pthread_mutex_unlock(&iterators.lock);
    target_reads_show();
    return error;
}

bool iterators_are_loaded(void)
{
    return iterators.loaded;
}

/* Gives each record to `take`, in `record`. An older kernel visits every task, so the readers below
 * pick their own records. */
static int iterate(struct program_name name, pid_t pid, pid_t tid, void *record, size_t size,
                   int (*take)(const void *record, void *), void *context)
{
    TRY(load_iterators());
    const int fd = program_iterate(&iterators.program, name, pid, tid);
    FILE *stream = fd < 0 ? NULL : fdopen(fd, "r");
    int error = 0;

    if (!stream) {
        error = fail_errno("cannot run the BPF iterator");
        cleanup_close(&fd);
        return error;
    }
    while (!error && fread(record, size, 1, stream) == 1)
        error = take(record, context);
    if (!error && ferror(stream))
        error = fail_errno("cannot read the BPF iterator");
    fclose(stream);
    return error;
}

struct thread_filter {
    pid_t pid, tid;
    struct vector *records;
};

static int take_thread(const void *item, void *context)
{
    const struct task_record *record = item;
    const struct thread_filter *filter = context;
    const bool wanted =
        (pid_t)record->pid == filter->pid && (!filter->tid || (pid_t)record->tid == filter->tid);

    return wanted ? vector_append(filter->records, record, sizeof(*record)) : 0;
}

int iterate_threads(pid_t pid, pid_t tid, struct vector *records)
{
    struct task_record record;

    return iterate(names.list_threads, pid, tid, &record, sizeof(record), take_thread,
                   &(struct thread_filter){pid, tid, records});
}

enum { FOUND = -1 };

static int match_handlers(const void *record, void *pid)
{
    return (pid_t)((const struct handlers_record *)record)->pid == *(pid_t *)pid ? FOUND : 0;
}

int iterate_handlers(pid_t pid, struct handlers_record *out)
{
    const int result =
        iterate(names.list_handlers, 0, pid, out, sizeof(*out), match_handlers, &pid);

    if (result == FOUND)
        return 0;
    return result ? result : fail(ESRCH, "the process has ended");
}
