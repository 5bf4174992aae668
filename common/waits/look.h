/* What the parts of the engine share. */
#pragma once

#include "waits/edge.h"
#include "waits/report.h"

/* One lock in memory, and what its waiters have in common. */
struct lock_use {
    uint64_t key;           /* its address */
    uint64_t shortest_wait; /* of any of them */
    bool changes_hands;
};

static inline struct seen_thread *thread_in(const struct look *look, pid_t tid)
{
    return cache_find(&look->threads_by_id, (uint64_t)tid);
}

static inline struct seen_process *process_in(const struct look *look, pid_t pid)
{
    return cache_find(&look->processes_by_id, (uint64_t)pid);
}

/* Only another thread of the program, or a signal, can end such a wait. */
static inline bool waits_on_condition(const struct seen_thread *thread)
{
    return waits_in(thread, "condition") || waits_in(thread, "barrier");
}

static inline bool waits_for_input(const struct seen_thread *thread)
{
    return thread->wait.nature == NATURE_FOR_WORK && !waits_on_condition(thread) &&
           !waits_in(thread, "signal");
}

/* look.c. `earlier` is empty for the first look. */
int take_look(struct proc *proc, const struct look *earlier, struct look *out);
void look_deinit(struct look *look);

/* survey.c */
struct survey {
    struct proc *subject;
    const struct look *earlier;
    struct look *look;
    uint64_t deadline; /* for threads that are only passing through the CPU to go back to sleep */
};
/* Adds a process with all its threads and their waits. Only for the subject is it an error that it
 * cannot be read. */
int survey_process(struct survey *survey, pid_t pid, struct seen_process **out);
/* A handle on all threads of a process. If it is a new one, it is also left in *own, to be closed.
 */
int open_beside(struct proc *subject, pid_t pid, struct proc **own, struct proc **out);

/* locks.c */
bool may_wait_on_memory(const struct seen_thread *thread);
/* For these threads, which are of one process. One that has woken meanwhile is left with no wait.
 */
int find_memory_waits(struct proc *proc, struct look *look, const struct vector *threads);
/* Goroutines and asyncio tasks that wait for a lock become the process's doubt. */
int find_task_locks(struct proc *proc, struct look *look, struct seen_process *process);

/* servers.c */
/* Finds what looks like being stuck, but is how an idle server waits. */
int recognize_servers(struct proc *proc, struct look *look);
/* PostgreSQL waits for its own locks in its event loop, so only its title tells that from idling.
 */
void recognize_title(struct arena *arena, const struct proc_psinfo *info, struct wait *wait);

/* activity.c */
void measure_process(struct seen_process *process, const struct look *earlier);
void measure_thread(struct seen_thread *thread, const struct look *earlier);
/* Compares each wait with the earlier look, to tell those that pass from those that last. */
void find_passing_waits(struct look *look, const struct look *earlier);
/* Whether the verdict could be another after a while. `looks` is how many have been taken. */
bool needs_another_look(const struct look *look, int looks);
/* Lets enough time go by to tell what is busy. */
void watch(const struct look *look);

/* traps.c */
int find_traps(struct look *look);
/* Appends the cycles that these threads lead into. */
int list_cycles(const struct vector *threads, struct vector *cycles);

/* judge.c */
int judge(struct look *look);
/* What a holder makes of the verdict on a thread whose wait is of NATURE_DEPENDS. */
enum verdict effect_of_holder(const struct seen_thread *thread, const struct party *holder);

/* story.c */
int tell_story(struct wait_report *report, bool selects_threads);
