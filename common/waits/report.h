/* The waits of one process, followed to their roots, and the verdict on it. */
#pragma once

#include "probes/threads.h"
#include "util/cache.h"
#include "waits/waits.h"

/* A process has the last of these that is true of any of its threads. */
enum verdict { VERDICT_IDLE, VERDICT_UNKNOWN, VERDICT_RUNNING, VERDICT_BLOCKED, VERDICT_DEADLOCK };

/* Whether every way to end a wait leads into a cycle, and how sure it is that this will last. */
enum trap {
    TRAP_NONE,
    TRAP_FOR_NOW, /* a time limit will end it, or one of its threads has run since the last look */
    TRAP_LIKELY,  /* it rests on a guess, or on there being no holder that could not be seen */
    TRAP_CERTAIN,
};

/* A node of the graph: a thread, or a process of which any thread may end a wait. */
struct party {
    struct seen_process *process;
    struct seen_thread *thread; /* NULL for the process as a whole */
    /* Of struct party *. A thread leads to its holders, in their order, unless it waits for work. A
     * process leads to its threads. */
    struct vector next, previous;
    enum verdict verdict;
    enum trap trap;
    bool is_reached, is_listed;
    size_t pending, path; /* for the searches */
};

struct seen_thread {
    uint64_t key; /* its id */
    pid_t tid;
    struct party party;
    const char *name, *state_name, *call;
    char state;
    uint64_t waited;  /* since it last had a CPU */
    struct wait wait; /* its kind is NULL if the thread is running */

    struct lock_use *lock;  /* of a wait on memory */
    const char *callers[2]; /* the innermost functions of the program's that ask for that lock */
    bool retries;           /* it wakes now and then, only to try again */

    struct progress progress;
    uint64_t cpu_time, age;
    uint64_t cpu_used; /* since the last look */
    bool has_moved;    /* it has had a CPU since the last look */
    bool wait_is_new;  /* it was not in this wait, with these holders, at the last look */
    bool is_passing;   /* it gets on in spite of its wait */
    bool is_active;    /* it is running or getting on, so a chain that comes to it ends */

    bool is_asked;    /* the operand names it */
    bool is_in_story; /* it is on the way from the verdict to a root */
    bool is_in_cycle;
    size_t number; /* its place among the report's waits */
};

struct seen_process {
    uint64_t key; /* its id */
    pid_t pid;
    struct party party;
    const char *comm;
    struct vector threads; /* of struct seen_thread * */
    struct vector chosen;  /* those of them with which a chain goes on that comes to the process */
    const char *doubt;     /* what could not be seen of it, as a sentence; or NULL */
    const char *advice;    /* the command that would see more; or NULL */
    uint64_t cpu_time, seen_at;
    uint64_t cpu_used, watched; /* since the last look, and how long ago that was; or 0 */
    bool is_busy;
    bool serves;     /* it, or what it waits for, waits for input from outside */
    bool supervises; /* it has a listener, and leaves the clients to its children */
};

/* One look at everything that the process waits for. */
struct look {
    struct arena arena;
    struct cache threads_by_id, processes_by_id;
    struct vector processes; /* of struct seen_process *; the first is the one that was asked for */
    struct vector reached;   /* of struct party * */
    uint64_t ended_at;
    uint64_t age_of_surveys; /* of the host's descriptors and sockets, when the look began */
};

struct wait_cycle {
    struct vector threads; /* of struct seen_thread *, each of which waits for the next */
    enum trap trap;
};

struct wait_report {
    struct look look;
    struct seen_process *subject;
    enum verdict verdict;
    struct seen_thread *hottest; /* NULL unless the process is running */
    /* Both are of struct seen_thread *. The story comes first, each thread before its holders. */
    struct vector waits, roots;
    struct vector cycles; /* of struct wait_cycle */
    bool has_way_out;     /* the waits go round, and the roots are threads that could end that */
};

/* The report is the caller's to free, also after a failure. */
int explain_waits(struct proc *proc, struct wait_report *out);
void wait_report_deinit(struct wait_report *report);
/* Visits a thread's stack, with the frames of its runtime. `proc` is the report's. */
int visit_stack_of(struct proc *proc, const struct seen_thread *thread, size_t depth,
                   int (*visit)(const struct proc_stack *, void *), void *context);
/* For a tool that explains many processes: the host's descriptors are then read once. */
void share_surveys_among_reports(void);

/* NOLINTBEGIN(bugprone-macro-parentheses): a type, and a name to declare */
/* For a vector of pointers, none of them NULL. It may grow on the way. `break` does not
 * leave this loop. */
#define FOR_EACH_POINTER(type, item, vector)                                                       \
    for (size_t item##_index = 0; item##_index < (vector)->count; item##_index++)                  \
        for (type *item = ((type **)(vector)->items)[item##_index]; item; item = NULL)
/* NOLINTEND(bugprone-macro-parentheses) */

/* NULL beyond the end. */
static inline void *pointer_at(const struct vector *vector, size_t index)
{
    return index < vector->count ? ((void **)vector->items)[index] : NULL;
}

static inline int add_pointer(struct vector *vector, void *pointer)
{
    return vector_append(vector, (void *)&pointer, sizeof(pointer));
}

static inline bool waits_in(const struct seen_thread *thread, const char *kind)
{
    return thread->wait.kind && equal(thread->wait.kind, kind);
}

/* Orders waits so that those of one kind, for one object and with the same holders, are equal. */
int compare_waits(const struct wait *a, const struct wait *b);
