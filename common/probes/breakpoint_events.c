#include "probes/breakpoint_events.h"

#include <linux/hw_breakpoint.h>
#include <linux/perf_event.h>
#include <semaphore.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "util/files.h"
#include "util/thread.h"

struct breakpoint_event {
    uint64_t fd; /* the key */
    bool is_counted;
};

/*
 * Each slot of each thread takes a descriptor, and RLIMIT_NOFILE may be far less than that. The
 * limit is for one table of descriptors, so a batch goes to a thread that has a table of its own.
 */
struct event_holder {
    struct event_holder *next;
    pthread_t thread;
    sem_t is_ready, may_close;
    struct vector events;
    int error;
    uint64_t firings;
};

static uint64_t close_events(const struct vector *events)
{
    uint64_t firings = 0;

    FOR_EACH_IN(const struct breakpoint_event, event, events) {
        const int fd = (int)event->fd;
        uint64_t count;

        if (event->is_counted && ioctl(fd, PERF_EVENT_IOC_DISABLE, 0) == 0 &&
            read(fd, &count, sizeof(count)) == sizeof(count))
            firings += count;
        close(fd);
    }
    return firings;
}

/* Gives the calling thread a table of descriptors of its own, with only these events in it. */
static int keep_only(const struct vector *events)
{
    AUTO_VECTOR struct vector kept = {0};

    FOR_EACH_IN(const struct breakpoint_event, event, events) {
        const int fd = (int)event->fd;

        TRY(VECTOR_ADD(&kept, fd));
    }
    if (close_range(UINT_MAX, UINT_MAX, CLOSE_RANGE_UNSHARE) != 0 && unshare(CLONE_FILES) != 0)
        return last_errno();
    close_all_except(kept.items, kept.count);
    return 0;
}

static void await(sem_t *semaphore)
{
    TEMP_FAILURE_RETRY(sem_wait(semaphore));
}

static void *hold_events(void *context)
{
    struct event_holder *holder = context;
    const int error = keep_only(&holder->events);

    holder->error = error;
    sem_post(&holder->is_ready);
    if (!error) {
        await(&holder->may_close);
        holder->firings = close_events(&holder->events);
    }
    return NULL;
}

static int start_holder(struct event_holder *holder)
{
    sem_init(&holder->is_ready, 0, 0);
    sem_init(&holder->may_close, 0, 0);
    TRY(start_thread_with_signals_blocked(&holder->thread, hold_events, holder));
    await(&holder->is_ready);
    if (holder->error)
        pthread_join(holder->thread, NULL);
    return holder->error;
}

int breakpoint_events_move_to_thread(struct breakpoint_events *events)
{
    if (events->own_events.count == 0)
        return 0;
    struct event_holder *holder = malloc(sizeof(*holder));
    if (!holder)
        return fail_memory();
    vector_sort(&events->own_events, sizeof(struct breakpoint_event));
    *holder = (struct event_holder){.next = events->holders, .events = events->own_events};

    const int error = start_holder(holder);
    if (error) {
        free(holder);
        return fail(error, "cannot start a thread to hold perf events: %s", strerror(error));
    }
    FOR_EACH_IN(const struct breakpoint_event, event, &events->own_events)
        close((int)event->fd);
    events->own_events = (struct vector){0};
    events->holders = holder;
    return 0;
}

uint64_t breakpoint_events_close(struct breakpoint_events *events)
{
    uint64_t firings = close_events(&events->own_events);

    vector_deinit(&events->own_events);
    for (struct event_holder *holder; (holder = events->holders);) {
        sem_post(&holder->may_close);
        pthread_join(holder->thread, NULL);
        firings += holder->firings;
        events->holders = holder->next;
        vector_deinit(&holder->events);
        free(holder);
    }
    return firings;
}

/* x86 has no way to watch reads alone. What the kernel does to the bytes fires the event too. */
static struct perf_event_attr attributes_of(const struct breakpoint_request *request)
{
    const struct touch *slot = &request->slot;
    const bool of_code = slot->access == PROC_WATCH_EXEC;

    return (struct perf_event_attr){.type = PERF_TYPE_BREAKPOINT,
                                    .size = sizeof(struct perf_event_attr),
                                    .bp_type = of_code                          ? HW_BREAKPOINT_X
                                               : slot->access & PROC_WATCH_READ ? HW_BREAKPOINT_RW
                                                                                : HW_BREAKPOINT_W,
                                    .bp_addr = slot->address,
                                    .bp_len =
                                        of_code ? code_breakpoint_length(request->cpu) : slot->size,
                                    .sample_period = 1,
                                    .disabled = 1,
                                    .exclude_kernel = of_code,
                                    .exclude_hv = 1,
                                    .inherit = 1,
                                    .inherit_thread = 1,
                                    .remove_on_exec = 1,
                                    .sig_data = request->tag};
}

static int explain(int error)
{
    if (error == ENOSPC)
        return fail(error, "its debug registers are in use, by a debugger or another watch");
    if (error == EACCES || error == EPERM)
        return fail(EPERM, "perf_event_open is refused: it takes root or CAP_PERFMON; see also "
                           "kernel.perf_event_paranoid");
    return fail(error, "cannot set a perf breakpoint: %s", strerror(error));
}

static size_t batch_size(void)
{
    enum { LARGEST = 8192 };
    struct rlimit limit = {0};

    getrlimit(RLIMIT_NOFILE, &limit);
    return MIN(limit.rlim_cur / 2, LARGEST);
}

static int open_event(struct perf_event_attr *attributes, pid_t tid)
{
    return (int)syscall(SYS_perf_event_open, attributes, tid, -1, -1, PERF_FLAG_FD_CLOEXEC);
}

int breakpoint_events_add(struct breakpoint_events *events, pid_t tid,
                          const struct breakpoint_request *request)
{
    struct perf_event_attr attributes = attributes_of(request);

    TRY(events->own_events.count >= batch_size() ? breakpoint_events_move_to_thread(events) : 0);
    int fd = OPTIONAL(open_event(&attributes, tid));
    if (fd < 0 && errno == EMFILE && events->own_events.count > 0) {
        TRY(breakpoint_events_move_to_thread(events));
        fd = open_event(&attributes, tid);
    }
    if (fd < 0)
        return explain(last_errno());

    const struct breakpoint_event event = {(uint64_t)fd, !(request->slot.access & PROC_WATCH_READ)};
    const int error = ioctl(fd, PERF_EVENT_IOC_SET_BPF, request->program) != 0 ||
                              ioctl(fd, PERF_EVENT_IOC_ENABLE, 0) != 0
                          ? explain(last_errno())
                          : VECTOR_ADD(&events->own_events, event);
    if (error)
        close(fd);
    return error;
}
