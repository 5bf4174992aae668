/* Deciding whether a thread may be woken, and looking after one that may not. */
#include "control/spare.h"

#include "control/internal.h"
#include "kernel/features.h"

#define POLL_NS (2 * NS_PER_MS)
/* In a slow transfer a thread runs now and then, but seldom at several polls in a row. */
enum { RUNNING_POLLS = 3 };

bool sleeps_unseen(const struct proc *proc, pid_t tid)
{
    return !(proc->flags & PROC_OPEN_FORCE) && !procfs_shows_calls() && live_task_state(tid) == 'S';
}

static int refuse_if_unseen(int tid, const char *name, void *proc)
{
    return (!name || proc_selects(proc, tid)) && sleeps_unseen(proc, tid)
               ? fail(EBUSY, "thread %d is left alone: " UNSEEN_CALL_REASON, tid)
               : 0;
}

int refuse_unseen_sleepers(struct proc *proc, pid_t tid)
{
    if (procfs_shows_calls())
        return 0;
    return tid ? refuse_if_unseen(tid, NULL, proc) : live_walk_tids(proc, refuse_if_unseen, proc);
}

int check_harmless_stop(struct proc *proc, pid_t tid)
{
    struct sleeper sleeper;
    char why[LONGEST_REASON];

    if (is_kernel_worker(tid))
        return fail(EBUSY, KERNEL_WORKER_REASON);
    if (proc->flags & PROC_OPEN_FORCE)
        return 0;
    if (sleeps_unseen(proc, tid))
        return fail(EBUSY, UNSEEN_CALL_REASON);
    const unsigned mark = shortage_count();
    examine_sleeper(proc->pid, tid, arch_for_word_size(live_word_size(proc)), &sleeper);
    if (sleeper.fragility.harm == HARM_NONE)
        return shortage_since(mark, 0);
    describe_harm(sleeper.fragility.harm, &sleeper.call, why, sizeof(why));
    return fail(EBUSY, "%s", why);
}

static void tell_spared(struct thread *thread)
{
    const struct control *control = thread->control;
    struct spare *spare = &thread->spare;
    char why[LONGEST_REASON];

    /* One that is spared only because a shortage hides its call has no call to tell of. */
    if (!control || !control->spare_hooks || control->releasing || spare->is_told ||
        spare->call.number < 0)
        return;
    spare->is_told = true;
    describe_harm(spare->harm, &spare->call, why, sizeof(why));
    control->spare_hooks->spared(control->proc, thread->tid, &spare->call, why);
}

/* One whose calls stop will report the end of this one by itself. Any other has to be watched. */
static void watch_for_return(struct thread *thread, const struct sleeper *sleeper)
{
    struct spare *spare = &thread->spare;
    const bool has_moved = thread->noted.call.pc != sleeper->shown.pc;
    struct sleeper after;

    note_sleep(thread, &sleeper->shown);
    timers_schedule(TIMER_SPARED, monotonic_ns() + POLL_NS);
    if (!thread->control || thread->control->releasing || (spare->on_return.is_armed && !has_moved))
        return;
    disarm_return_signal(thread);
    arm_return_signal(thread, sleeper->shown.pc);
    if (spare->on_return.is_armed && sleeper->fragility.harm != HARM_SHORT_COUNT) {
        examine_thread(thread, &after);
        spare->missed_calls |= !sleeps_as_noted(thread, &after.shown);
    }
    tell_spared(thread);
}

static void spare_thread(struct thread *thread, const struct sleeper *sleeper, enum harm tolerated)
{
    struct spare *spare = &thread->spare;

    if (!spare->is_spared && thread->control)
        thread->control->spared++;
    spare->tolerated = spare->is_spared ? MAX(spare->tolerated, tolerated) : tolerated;
    spare->is_spared = true;
    spare->harm = sleeper->fragility.harm;
    spare->call = sleeper->call;
    spare->running_polls = 0;
    if (!thread_stops_at_calls(thread))
        watch_for_return(thread, sleeper);
    spare->ends_at =
        known_sum(thread_stops_at_calls(thread) ? thread->syscall.began : thread->noted.since,
                  sleeper->fragility.limit);
    /* Asleep in this call, it cannot be in the middle of a clone that began before the attach. */
    if (thread->control)
        thread_settle(thread);
}

static bool is_forced(const struct thread *thread)
{
    return thread->syscall.out_of_time || (thread->control->proc->flags & PROC_OPEN_FORCE);
}

static bool can_be_asked(const struct thread *thread)
{
    return thread->stop == STOP_NONE && !thread->run.interrupted && !thread_is_exiting(thread);
}

void thread_stop_regardless(struct thread *thread, const struct sleeper *sleeper)
{
    if (sleeper && !thread_stops_at_calls(thread) && sleeper->fragility.limit != FOREVER)
        note_sleep(thread, &sleeper->shown);
    thread_interrupt(thread);
}

void thread_ask_to_stop(struct thread *thread, enum harm tolerated)
{
    struct sleeper sleeper;

    if (!can_be_asked(thread))
        return;
    examine_thread(thread, &sleeper);
    if (sleeper.fragility.harm > tolerated && !is_forced(thread))
        spare_thread(thread, &sleeper, tolerated);
    /* One that was in a transfer may only be moving its next piece. */
    else if (!sleeper.is_running || !thread->spare.is_spared || is_forced(thread) ||
             thread->spare.harm != HARM_SHORT_COUNT)
        thread_stop_regardless(thread, &sleeper);
}

void thread_stop_if_idle(struct thread *thread)
{
    struct sleeper sleeper;

    if (!can_be_asked(thread))
        return;
    examine_thread(thread, &sleeper);
    if (sleeper.shown.number < 0 || sleeper.fragility.harm != HARM_NONE)
        return;
    const struct direct_call call = direct_call_of(thread->pid, thread->tid, &sleeper.call);
    if (call_may_wait_long(&call))
        thread_interrupt(thread);
}

void spare_if_in_transfer(struct thread *thread)
{
    struct sleeper sleeper;

    if (!can_be_asked(thread) || is_forced(thread))
        return;
    examine_thread(thread, &sleeper);
    if (sleeper.fragility.harm > NEEDED_STOP)
        spare_thread(thread, &sleeper, NEEDED_STOP);
}

void spare_end(struct thread *thread)
{
    if (thread->spare.is_spared && thread->control)
        thread->control->spared--;
    thread->spare.is_spared = false;
    disarm_return_signal(thread);
}

void spare_report_taken(struct thread *thread)
{
    const struct control *control = thread->control;
    const struct task_call *noted = &thread->noted.call;
    struct spare *spare = &thread->spare;
    struct registers registers;
    int64_t result = -ERESTARTSYS;

    const bool was_told = spare->is_told;
    const bool is_exact =
        was_told && !spare->missed_calls && get_registers(thread->tid, &registers) == 0 &&
        registers.value[registers.cpu->sp] == noted->sp &&
        noted->pc - registers.value[registers.cpu->pc] <= registers.cpu->call_instruction.length;
    spare->is_told = spare->missed_calls = false;
    if (!was_told || !control->spare_hooks)
        return;
    if (is_exact && !(thread->status.flags & PROC_ASLEEP) &&
        thread->remainder.state == REMAINDER_NONE)
        result = call_result(registers.cpu->arch, (int64_t)registers.value[registers.cpu->result]);
    control->spare_hooks->taken(control->proc, thread->tid, is_exact ? &result : NULL);
}

/* A timed wait that has only just begun loses nothing when it begins again. */
static bool has_come_out(struct thread *thread, const struct sleeper *now)
{
    struct spare *spare = &thread->spare;

    if (!now->is_running)
        return now->fragility.harm <= MAX(spare->tolerated, HARM_RENEWED_LIMIT);
    /* It has to be seen running several times: it may only be moving a piece of its transfer, and
     * the return signal needs time to arrive. An unowned thread is never interrupted here, since
     * nobody would finish its transfer. */
    if (spare->harm == HARM_SHORT_COUNT || spare->on_return.is_armed)
        return thread->control && ++spare->running_polls >= RUNNING_POLLS;
    return true;
}

uint64_t spare_poll(struct thread *thread, uint64_t now)
{
    struct spare *spare = &thread->spare;
    const struct proc_path path = proc_path(thread->pid, "task/%d/syscall", thread->tid);
    struct sleeper sleeper;
    struct report report;

    if (!spare->is_spared || thread_stops_at_calls(thread))
        return FOREVER;
    if (read_task_call(AT_FDCWD, path.text, &sleeper.shown) == 0 &&
        sleeps_as_noted(thread, &sleeper.shown))
        return now + POLL_NS;
    examine_thread(thread, &sleeper);
    /* If it has stopped by itself, as for the return signal, its report tells more. */
    if (report_peek(thread->tid, &report))
        return now + POLL_NS;
    if (has_come_out(thread, &sleeper)) {
        spare->missed_calls = true;
        thread_stop_regardless(thread, &sleeper);
        return FOREVER;
    }
    if (!sleeper.is_running) {
        spare->missed_calls |= !spare->on_return.is_armed;
        spare_thread(thread, &sleeper, spare->tolerated);
    }
    return now + POLL_NS;
}

int spare_explain_failure(const struct control *control, int error)
{
    const struct thread *worst = NULL;
    const struct thread *thread;
    char why[LONGEST_REASON];

    TAILQ_FOREACH(thread, &control->threads, siblings)
        if (thread->spare.is_spared && (!worst || thread->spare.harm > worst->spare.harm))
            worst = thread;
    if (!worst)
        return 0;
    describe_harm(worst->spare.harm, &worst->spare.call, why, sizeof(why));
    return fail(error, "thread %d is left alone: %s", worst->tid, why);
}

void control_keep_stopped(pid_t tid)
{
    thread_find(tid)->wanted.stop = true;
}

void control_set_spare_hooks(struct proc *proc, const struct spare_hooks *hooks)
{
    proc->control->spare_hooks = hooks;
}
