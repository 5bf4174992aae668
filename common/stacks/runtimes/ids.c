#include "stacks/runtimes/ids.h"

#include "sources/live/live.h"
#include "sources/snapshot/snapshot.h"
#include "stacks/capture.h"

enum { FOUND_IT = -1 };

static int try_thread(int tid, const char *name, void *context)
{
    pid_t *id = context;

    (void)name;
    if (thread_ns_id(tid) != *id)
        return 0;
    *id = tid;
    return FOUND_IT;
}

pid_t runtime_tid(const struct runtime *runtime, pid_t ns_tid)
{
    const struct space *space = runtime->space;
    pid_t id = ns_tid;

    if (space->snapshot) {
        FOR_EACH_IN(struct saved_thread *const, thread, &space->snapshot->threads)
            if (saved_ns_id(*thread) == ns_tid)
                return (*thread)->info.tid;
        return -1;
    }
    if (live_shares_namespace(space->proc, "pid"))
        return ns_tid > 0 ? ns_tid : -1;
    return live_walk_tids(space->proc, try_thread, &id) == FOUND_IT ? id : -1;
}
