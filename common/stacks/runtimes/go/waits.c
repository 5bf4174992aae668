/* What a parked goroutine waits on: channels, or an object of the package sync. */
#include "stacks/runtimes/go/trace.h"

/*
 * The runtime knows only the address of a semaphore or of a list of waiters. The caller tells what
 * that is a part of, also in the releases that give all these waits one reason. A writer first
 * takes the Mutex with which an RWMutex begins.
 */
static const struct sync_wait {
    char caller[32];
    uint8_t role, offset;
    bool is_lock;
} sync_waits[] = {{"sync.(*Mutex).lockSlow", ROLE_SEMAPHORE, 4, true},
                  {"sync.(*RWMutex).Lock", ROLE_SEMAPHORE, 8, true},
                  {"sync.(*RWMutex).RLock", ROLE_SEMAPHORE, 12, true},
                  {"sync.(*WaitGroup).Wait", ROLE_SEMAPHORE, 8, false},
                  {"sync.(*Cond).Wait", ROLE_CONDITION, 16, false}};

static const struct sync_wait *sync_wait_of(const struct go_trace *trace)
{
    enum { NEAR = 3 }; /* the runtime's entry, and perhaps its wrapper, come between */
    const struct proc_frame *const *frames = (const struct proc_frame *const *)trace->frames.items;

    for (size_t i = trace->parked_at; i < MIN(trace->frames.count, trace->parked_at + NEAR); i++) {
        const char *name = after_prefix(frames[i]->function, "internal/") ?: frames[i]->function;

        FOR_EACH(wait, sync_waits)
            if (wait->role == trace->parked_in && equal(name, wait->caller))
                return wait;
    }
    return NULL;
}

/* A select lists its channels in the order of their addresses, each once for every case. */
static int add_channels(const struct runtime *runtime, const struct go_g *g, struct vector *objects)
{
    enum { MOST_CASES = 1 << 16 };
    uint64_t at = g->sudog;
    uint64_t mark = 0; /* for Brent's way to find a cycle */
    uint64_t last = 0;
    struct go_sudog sudog;

    for (size_t count = 1; at != mark && count <= MOST_CASES &&
                           go_read_sudog(runtime, at, &sudog) && sudog.g == g->self;
         count++) {
        if (sudog.channel > last)
            TRY(VECTOR_ADD(objects, sudog.channel));
        last = MAX(last, sudog.channel);
        mark = powerof2(count) ? at : mark;
        at = sudog.next;
    }
    return 0;
}

int go_find_wait(const struct runtime *runtime, const struct go_g *g, const struct go_trace *trace,
                 struct go_wait *out)
{
    out->objects.count = 0;
    out->is_for_lock = false;
    if (!is_parked(g))
        return 0;
    if (trace->parked_in == ROLE_NONE)
        return add_channels(runtime, g, &out->objects);
    const struct sync_wait *wait = sync_wait_of(trace);
    if (!wait)
        return 0;
    const uint64_t object = trace->parked_on - wait->offset;

    out->is_for_lock = wait->is_lock;
    return object % sizeof(uint32_t) == 0 && trace->parked_on >= HEAP_PAGE
               ? VECTOR_ADD(&out->objects, object)
               : 0;
}
