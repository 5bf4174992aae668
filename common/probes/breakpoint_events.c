#include "probes/breakpoint_events.h"

#include <linux/hw_breakpoint.h>
#include <linux/perf_event.h>
#include <semaphore.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "util/files.h"
#include "util/thread.h"

struct event {
    uint64_t fd; /* the key */
    bool is_counted;
};

/*
 * Each slot of each thread takes a descriptor, and RLIMIT_NOFILE may be far less than that. The
 * limit is for one table of descriptors, so a batch goes to a thread that has a table of its own.
 */
struct keeper {
    struct keeper *next;
    pthread_t thread;
    sem_t has_them, dismissed;
    struct vector events;
    int error;
    uint64_t firings;
};

static uint64_t close_events(const struct vector *events)
{
    uint64_t firings = 0;

    FOR_EACH_IN(const struct event, event, events) {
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

    FOR_EACH_IN(const struct event, event, events) {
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

static void *keep(void *context)
{
    struct keeper *keeper = context;
    const int error = keep_only(&keeper->events);

    keeper->error = error;
    sem_post(&keeper->has_them);
    if (!error) {
        await(&keeper->dismissed);
        keeper->firings = close_events(&keeper->events);
    }
    return NULL;
}

static int start_keeper(struct keeper *keeper)
{
    sem_init(&keeper->has_them, 0, 0);
    sem_init(&keeper->dismissed, 0, 0);
    TRY(start_quiet_thread(&keeper->thread, keep, keeper));
    await(&keeper->has_them);
    if (keeper->error)
        pthread_join(keeper->thread, NULL);
    return keeper->error;
}

int breakpoint_events_put_away(struct breakpoint_events *events)
{
    if (events->loose.count == 0)
        return 0;
    struct keeper *keeper = malloc(sizeof(*keeper));
    if (!keeper)
        return fail_memory();
    vector_sort(&events->loose, sizeof(struct event));
    *keeper = (struct keeper){.next = events->keepers, .events = events->loose};

    const int error = start_keeper(keeper);
    if (error) {
        free(keeper);
        return fail(error, "cannot start a thread to hold perf events: %s", strerror(error));
    }
    FOR_EACH_IN(const struct event, event, &events->loose)
        close((int)event->fd);
    events->loose = (struct vector){0};
    events->keepers = keeper;
    return 0;
}

uint64_t breakpoint_events_close(struct breakpoint_events *events)
{
    uint64_t firings = close_events(&events->loose);

    vector_deinit(&events->loose);
    for (struct keeper *keeper; (keeper = events->keepers);) {
        sem_post(&keeper->dismissed);
        pthread_join(keeper->thread, NULL);
        firings += keeper->firings;
        events->keepers = keeper->next;
        vector_deinit(&keeper->events);
        free(keeper);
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

    TRY(events->loose.count >= batch_size() ? breakpoint_events_put_away(events) : 0);
    int fd = OPTIONAL(open_event(&attributes, tid));
    if (fd < 0 && errno == EMFILE && events->loose.count > 0) {
        TRY(breakpoint_events_put_away(events));
        fd = open_event(&attributes, tid);
    }
    if (fd < 0)
        return explain(last_errno());

    const struct event event = {(uint64_t)fd, !(request->slot.access & PROC_WATCH_READ)};
    const int error = ioctl(fd, PERF_EVENT_IOC_SET_BPF, request->program) != 0 ||
                              ioctl(fd, PERF_EVENT_IOC_ENABLE, 0) != 0
                          ? explain(last_errno())
                          : VECTOR_ADD(&events->loose, event);
    if (error)
        close(fd);
    return error;
}
