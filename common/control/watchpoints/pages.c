/* Opening and closing pages, by calls that a thread of the target makes. */
#include <linux/rseq.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "control/rseq.h"
#include "control/watchpoints/watchpoints.h"

_Static_assert(PROT_READ == PROC_WATCH_READ && PROT_WRITE == PROC_WATCH_WRITE &&
                   PROT_EXEC == PROC_WATCH_EXEC,
               "an access is also a protection");

bool pages_are_open(const struct watch *watch, struct address_range range)
{
    const struct address_range *opened = watch->opened.items;

    for (size_t i = 0; i < watch->opened.count; i++)
        if (opened[i].start <= range.start && range.end <= opened[i].end)
            return true;
    return false;
}

static bool refuses(const struct page_run *run, unsigned access)
{
    return run->own & ~run->closed & access;
}

bool pages_are_guarded(const struct watch *watch, struct address_range range, unsigned access)
{
    for (const struct page_run *run = NULL; (run = watch_next_run(watch, range, run));)
        if (refuses(run, access))
            return true;
    return false;
}

bool pages_are_closed(const struct watch *watch, struct address_range range, unsigned access)
{
    for (const struct page_run *run = NULL; (run = watch_next_run(watch, range, run));)
        if (refuses(run, access) && !pages_are_open(watch, common_part(run->pages, range)))
            return true;
    return false;
}

bool watch_is_in_place(const struct control *control)
{
    return !control->watch->abandoned && !(control->modes & PROC_KLC) &&
           pages_are_closed(control->watch, EVERYWHERE, ANY_ACCESS);
}

int protect_run(struct agent *agent, const struct page_run *run, struct address_range pages,
                unsigned protection, int64_t *result)
{
    const uint64_t args[MOST_ARGUMENTS] = {pages.start, pages.end - pages.start,
                                           protection | run->kept};

    agent_renew_deadline(agent);
    return agent_plain_call(agent, CALL_mprotect, args, result);
}

/* A closed page does not count as data, so the process may have used up its room meanwhile. */
static int open_past_limit(struct agent *agent, const struct page_run *run,
                           struct address_range pages, int64_t *result)
{
    const pid_t tid = agent->thread->tid;
    struct rlimit old;
    const bool raised =
        prlimit(tid, RLIMIT_DATA, NULL, &old) == 0 && old.rlim_cur < old.rlim_max &&
        prlimit(tid, RLIMIT_DATA, &(struct rlimit){old.rlim_max, old.rlim_max}, NULL) == 0;
    const int error = protect_run(agent, run, pages, run->own, result);

    if (raised)
        prlimit(tid, RLIMIT_DATA, &old, NULL);
    return error;
}

/* Opens all of a run that is still closed, a whole mapping at a time: at vm.max_map_count none can
 * be split. What has been unmapped behind our back, or sealed while open, needs nothing. */
static int open_whole_mappings(struct agent *agent, const struct page_run *run)
{
    AUTO_VECTOR struct vector mappings = {0};
    int64_t result;
    int refusal = 0;

    TRY(watch_read_mappings(agent->thread->control->watch, run->pages, &mappings));
    FOR_EACH_IN(const struct page_run, mapping, &mappings) {
        if (mapping->own != run->closed)
            continue;
        TRY(open_past_limit(agent, run, mapping->pages, &result));
        if (result < 0)
            refusal = fail(EACCES, "the kernel will not give %d its page at 0x%jx back: %s",
                           agent->thread->control->proc->pid, (uintmax_t)mapping->pages.start,
                           strerror((int)-result));
    }
    return refusal;
}

/* If one run cannot be opened, the others still are. */
static int open_range(struct agent *agent, struct address_range range, unsigned access)
{
    struct watch *watch = agent->thread->control->watch;
    int64_t result;
    int refusal = 0;

    for (const struct page_run *run = NULL; (run = watch_next_run(watch, range, run));) {
        const struct address_range pages = common_part(run->pages, range);

        if (!refuses(run, access) || pages_are_open(watch, pages))
            continue;
        TRY(protect_run(agent, run, pages, run->own, &result));
        const int error = result < 0 ? open_whole_mappings(agent, run) : 0;
        if (error) {
            tracer_defer_failure(refusal = error);
            continue;
        }
        const struct address_range opened = result < 0 ? run->pages : pages;
        TRY(VECTOR_ADD(&watch->opened, opened));
        watch->openings++;
    }
    return refusal;
}

int open_touched_pages(struct thread *thread, const struct touch *touches, size_t count)
{
    struct watch *watch = thread->control->watch;
    bool needed = false;
    struct agent agent;
    int error = 0;

    for (size_t i = 0; i < count && !needed; i++)
        needed = pages_are_closed(watch, range_at(touches[i].address, touches[i].size),
                                  touches[i].access);
    if (!needed)
        return 0;
    TRY(agent_borrow(thread, &agent));
    if (watch->runs_free && !thread->control->releasing)
        halt_threads(&watch->control, 1);
    watch->runs_free = false;
    for (size_t i = 0; i < count && !error; i++)
        error = open_range(&agent, whole_pages(range_at(touches[i].address, touches[i].size)),
                           touches[i].access);
    return agent_give_back(&agent, error);
}

int open_pages(struct thread *thread, struct address_range range, unsigned access)
{
    return open_touched_pages(thread, &(struct touch){range.start, range.end - range.start, access},
                              1);
}

static int close_range_of(struct agent *agent, struct address_range range, int *refusal)
{
    const struct watch *watch = agent->thread->control->watch;
    int64_t result;

    for (const struct page_run *run = NULL; (run = watch_next_run(watch, range, run));) {
        const struct address_range pages = common_part(run->pages, range);

        TRY(protect_run(agent, run, pages, run->closed, &result));
        if (result < 0)
            *refusal = fail(result == -ENOMEM ? ENOMEM : EPERM, "it cannot protect 0x%jx: %s",
                            (uintmax_t)pages.start, strerror((int)-result));
    }
    return 0;
}

int close_pages(struct thread *thread)
{
    struct watch *watch = thread->control->watch;
    const struct address_range *opened = watch->opened.items;
    struct agent agent;
    int refusal = 0;
    int error = 0;

    if (watch->runs.count == 0)
        watch->opened.count = 0;
    if (watch->opened.count == 0)
        return 0;
    TRY(agent_borrow(thread, &agent));
    for (size_t i = 0; i < watch->opened.count && !error; i++)
        error = close_range_of(&agent, opened[i], &refusal);
    /* After a failure midway, all pages count as closed. To take an open page for closed costs a
     * needless call, but to take a closed one for open would kill the program. */
    if (agent.taken || !error)
        watch->opened.count = 0;
    if (refusal && !error)
        add_warning(watch->control->proc, "hits may be missing: %s", proc_error());
    return agent_give_back(&agent, error ? error : refusal);
}

bool pages_are_claimed(struct watch *watch)
{
    struct thread *thread;

    TAILQ_FOREACH(thread, &watch->control->threads, siblings) {
        struct watched_thread *watched = &thread->watched;

        if (watched->claim == CLAIM_UNTIL_ASLEEP && live_task_state(thread->tid) == 'S') {
            watched->claim = CLAIM_NONE;
            watched->call.closed_meanwhile = true;
        } else if (watched->claim == CLAIM_UNTIL_GONE && task_has_ended(thread->tid)) {
            watched->claim = CLAIM_NONE;
        }
        if (watched->claim ||
            (watched->step.remaining && !thread->held && !thread_is_exiting(thread)))
            return true;
    }
    return watch->suspensions > 0 || watch->stays_open;
}

static int call_rseq(struct thread *thread, const struct __ptrace_rseq_configuration *rseq,
                     unsigned flags)
{
    struct agent agent;

    TRY(agent_borrow(thread, &agent));
    return agent_give_back(
        &agent, AGENT_CALL(&agent, CALL_rseq, NULL, NUMBER(rseq->rseq_abi_pointer),
                           NUMBER(rseq->rseq_abi_size), NUMBER(flags), NUMBER(rseq->signature)));
}

/* Where the kernel does not tell its address, it is looked for on the pages that will be closed. */
static int park_unseen_rseq(struct thread *thread)
{
    const struct watch *watch = thread->control->watch;
    struct __ptrace_rseq_configuration *parked = &thread->watched.parked_rseq;
    struct address_range near;
    struct agent agent;

    if (thread->control->releasing || watch->engine != PROC_WATCH_PAGES)
        return 0;
    TRY(guess_rseq_range(thread->tid, &near.start, &near.end));
    FOR_EACH_IN(const struct page_run, run, &watch->runs) {
        const struct address_range both = {MAX(near.start, run->pages.start),
                                           MIN(near.end, run->pages.end)};

        if (is_empty(both) || parked->rseq_abi_pointer)
            continue;
        TRY(agent_borrow(thread, &agent));
        TRY(agent_give_back(&agent, unregister_rseq_within(&agent, both.start, both.end, parked)));
    }
    return 0;
}

int watch_update_rseq(struct thread *thread)
{
    const struct watch *watch = thread->control->watch;
    struct __ptrace_rseq_configuration *parked = &thread->watched.parked_rseq;
    struct __ptrace_rseq_configuration rseq = *parked;

    if (!parked->rseq_abi_pointer && !rseq_read_configuration(thread->tid, &rseq))
        return park_unseen_rseq(thread);
    const bool in_the_way =
        !thread->control->releasing && watch->engine == PROC_WATCH_PAGES &&
        watch_next_area(watch, whole_pages(range_at(rseq.rseq_abi_pointer, rseq.rseq_abi_size)),
                        NULL);

    if (in_the_way == (parked->rseq_abi_pointer != 0))
        return 0;
    TRY(call_rseq(thread, &rseq, in_the_way ? RSEQ_FLAG_UNREGISTER : 0));
    *parked = in_the_way ? rseq : (struct __ptrace_rseq_configuration){0};
    return 0;
}
