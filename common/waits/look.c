/* One look: from the threads that were asked for to their holders, and so on, breadth first. */
#include "waits/look.h"

#define SETTLING_TIME_NS (300 * NS_PER_MS)

static int reach(struct look *look, struct party *party)
{
    if (party->is_reached)
        return 0;
    party->is_reached = true;
    return add_pointer(&look->reached, party);
}

static int add_edge(struct look *look, struct party *from, struct party *to)
{
    TRY(add_pointer(&from->next, to));
    TRY(add_pointer(&to->previous, from));
    return reach(look, to);
}

/* A main thread that has exited before the others waits for nothing, and will do nothing. */
static bool counts(const struct seen_thread *thread)
{
    return thread->state != 'Z' || thread->party.process->threads.count == 1;
}

static int follow_process(struct look *look, struct seen_process *process)
{
    FOR_EACH_POINTER(struct seen_thread, thread, &process->threads)
        if (counts(thread))
            TRY(add_edge(look, &process->party, &thread->party));
    return 0;
}

static int follow_thread(struct survey *survey, struct seen_thread *thread)
{
    struct look *look = survey->look;

    if (thread->wait.nature == NATURE_FOR_WORK)
        return 0;
    FOR_EACH_IN(const struct wait_holder, holder, &thread->wait.holders) {
        struct seen_process *process = process_in(look, holder->pid);

        if (!process)
            TRY(survey_process(survey, holder->pid, &process));
        struct seen_thread *other = thread_in(look, holder->tid);
        const bool is_known = other && other->party.process == process && counts(other);

        TRY(add_edge(look, &thread->party, is_known ? &other->party : &process->party));
    }
    return 0;
}

int take_look(struct proc *proc, const struct look *earlier, struct look *out)
{
    struct survey survey = {proc, earlier, out, monotonic_ns() + SETTLING_TIME_NS};
    struct seen_process *subject;

    TRY(survey_process(&survey, proc_pid(proc), &subject));
    FOR_EACH_POINTER(struct seen_thread, thread, &subject->threads) {
        thread->is_asked = proc_selects(proc, thread->tid) && counts(thread);
        if (thread->is_asked)
            TRY(reach(out, &thread->party));
    }
    FOR_EACH_POINTER(struct party, party, &out->reached)
        TRY(party->thread ? follow_thread(&survey, party->thread)
                          : follow_process(out, party->process));
    out->ended_at = monotonic_ns();
    return arena_check(&out->arena);
}

static void party_deinit(struct party *party)
{
    vector_deinit(&party->next);
    vector_deinit(&party->previous);
}

void look_deinit(struct look *look)
{
    FOR_EACH_POINTER(struct seen_process, process, &look->processes) {
        FOR_EACH_POINTER(struct seen_thread, thread, &process->threads) {
            party_deinit(&thread->party);
            vector_deinit(&thread->wait.holders);
        }
        party_deinit(&process->party);
        vector_deinit(&process->threads);
        vector_deinit(&process->chosen);
    }
    cache_deinit(&look->threads_by_id);
    cache_deinit(&look->processes_by_id);
    vector_deinit(&look->processes);
    vector_deinit(&look->reached);
    arena_deinit(&look->arena);
    *look = (struct look){0};
}
