/* From a goroutine's record to its frames, and to what it waits on. */
#pragma once

#include "stacks/runtimes/go/go.h"

/* ---- sites.c: what is known of an address in Go's code ---- */

enum go_role {
    ROLE_NONE,
    ROLE_OUTERMOST,
    ROLE_INJECTED, /* a signal's handler made it look as if it had been called */
    ROLE_CALLBACK, /* it came from C, on another stack, and pushed its own return address */
    ROLE_RESUMES,  /* it is changing to a goroutine's stack, on which it has no frame */
    ROLE_SEMAPHORE,
    ROLE_CONDITION,
};

struct go_site {
    uint64_t key;
    uint64_t frame_size;
    enum go_role role;
    bool is_entry;      /* it is the first instruction of its function */
    bool follows_call;  /* so it can be a return address */
    const char *called; /* if is_entry: its function, or the one that that only wraps */
    size_t count;
    struct proc_frame frames[]; /* all but the last are inlined */
};

struct go_sites {
    const struct runtime *runtime;
    struct cache cache;
    struct arena arena;
};

/* NULL if it is not in Go's code, or memory is out. */
const struct go_site *go_site_at(struct go_sites *sites, uint64_t pc, bool at_return);
void go_sites_deinit(struct go_sites *sites);

/* ---- trace.c ---- */

enum trace_end {
    TRACE_BROKEN, /* what was read made no sense: it has changed meanwhile, or is corrupt */
    TRACE_WHOLE,
    TRACE_LIMITED, /* another try would not take it further */
};

struct go_trace {
    struct vector frames; /* of const struct proc_frame *, innermost first */
    enum trace_end end;
    char truncated[256];
    /* If it is parked on a semaphore or a condition: which, its address, and the frames so far. */
    enum go_role parked_in;
    uint64_t parked_on;
    size_t parked_at;
};

struct trace_start {
    uint64_t pc, sp;
    uint64_t lr;              /* where a call pushes nothing; 0 if it is not known */
    bool at_return;           /* else it was interrupted */
    struct memory_copy *copy; /* of the stack, or NULL to read the heap */
};

/* Where a goroutine that is not running on its stack has left it. */
struct trace_start go_saved_start(const struct go_g *g);
/* It fails only for lack of memory. */
int go_trace(struct go_sites *sites, const struct go_g *g, struct trace_start start, size_t depth,
             struct go_trace *out);
void go_clear_trace(struct go_trace *trace);
/* Says why the frames end. Returns 0. */
int go_end_trace(struct go_trace *trace, enum trace_end end, const char *format, ...)
    PRINTF_LIKE(3, 4);
bool go_same_frames(const struct go_trace *a, const struct go_trace *b);

/* ---- waits.c ---- */

struct go_wait {
    struct vector objects; /* of addresses */
    bool is_for_lock;
};

int go_find_wait(const struct runtime *runtime, const struct go_g *g, const struct go_trace *trace,
                 struct go_wait *out);

/* ---- times.c: how long a goroutine has waited ---- */

/* By the program's clock. */
struct go_times {
    struct vector collections; /* the ends of those that goroutines tell of */
    uint64_t now;              /* no later than the present */
};

/* The first is for each goroutine, and then the second is due. */
int go_note_time(struct go_times *times, const struct go_g *g);
void go_finish_times(struct go_times *times, const struct space *space);
/* At least so many nanoseconds, or PROC_UNKNOWN. */
uint64_t go_time_waited(const struct go_times *times, const struct go_g *g, const char *reason);

/* ---- running.c: goroutines that are on threads ---- */

struct thread_ids {
    struct vector pairs;
    unsigned listings;
};

/* The thread that runs a goroutine, by our id; or -1. */
pid_t go_thread_of(const struct runtime *runtime, struct thread_ids *ids, const struct go_g *g);

/* Whether only its thread's registers tell where a goroutine is. */
static inline bool needs_thread(const struct go_g *g)
{
    return !g->syscall_sp && (g->status == G_RUNNING || (g->m && !g->sp));
}

/* *has_left is set if the thread was not on the goroutine's stack, and the trace is empty. */
int go_trace_running(struct go_sites *sites, const struct go_g *g, pid_t tid,
                     const struct task_request *request, struct go_trace *out, bool *has_left);
/* Where a goroutine is whose thread has left its stack for a while. False if that is not noted. */
bool go_start_of_left(const struct runtime *runtime, const struct go_g *g, struct trace_start *out);

/* ---- goroutine.c: reading one goroutine while the program runs on ---- */

struct goroutine {
    uint64_t address;
    struct go_g g;
    pid_t tid;
    struct go_trace trace;
    struct go_wait wait;
};

struct goroutine_reader {
    struct go_sites sites;
    struct thread_ids ids;
    const struct task_request *request;
    struct go_trace earlier; /* of the try before */
};

/* Reads the record alone. False unless it is that of a goroutine, which may be dead. */
bool go_read_goroutine(const struct runtime *runtime, struct goroutine *goroutine);
/* Then reads the rest of one that does not need its thread. */
int go_read_at_rest(struct goroutine_reader *reader, struct goroutine *goroutine);
/* After heap_forget(): whether it has not run or moved since its record was read. */
bool go_has_rested(const struct runtime *runtime, const struct goroutine *goroutine);
/* Does all that, again and again if need be, for a goroutine in any state. ENOENT, with no message,
 * if it is no goroutine. */
int go_read_patiently(struct goroutine_reader *reader, struct goroutine *goroutine);
