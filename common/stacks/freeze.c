/*
 * The stacks of one moment. Threads that a stop would harm are left asleep, and what we see of them
 * is of that moment as long as they do not run.
 */
#include "control/control.h"
#include "control/spare.h"
#include "stacks/capture.h"
#include "util/thread_list.h"

enum { FREEZE_MS = 2000, FREEZE_SLICE_MS = 5 };

struct freeze {
    struct proc *proc;
    struct thread_capture *captures;
    size_t count;
    struct vector left_alone; /* of struct left_alone, by id */
    struct vector have_run;   /* of pid_t: those of them that ran */
};

static int may_yet_stop(const struct controlled_thread *thread, void *unused)
{
    const int state = thread->held ? 0 : live_task_state(thread->tid);

    (void)unused;
    return state && state != 'D';
}

static int await_stops(struct proc *proc)
{
    const uint64_t deadline = deadline_after(FREEZE_MS);
    int error = proc_stop(proc, 0, FREEZE_SLICE_MS);

    while (error == ETIMEDOUT && monotonic_ns() < deadline &&
           control_walk_threads(proc, may_yet_stop, NULL))
        error = proc_wait_stop(proc, 0, FREEZE_SLICE_MS);
    return error == ETIMEDOUT ? 0 : error;
}

static void walk_spared(struct thread_capture *capture, const char *reason)
{
    char why[sizeof(capture->walk.truncated)];

    strlcpy(why, reason, sizeof(why));
    if (walk_sleeper(capture, (struct register_sources){true, GUESS_BY_SEARCH}) == 0 &&
        capture->walk.lacks_register)
        cut_walk(&capture->walk, "the next frame needs a register, and %s", why);
    /* Its arguments and managed frames are read later, from what the walk has copied. */
    if (capture->others_wait && (capture->reader || capture->managed.set))
        capture->copy.on_demand = false;
    else
        copy_clear(&capture->copy);
}

static int note_left_alone(const struct left_alone *thread, void *list)
{
    return thread->kernel_worker ? 0 : vector_append(list, thread, sizeof(*thread));
}

static void capture_thread(const struct freeze *freeze, struct thread_capture *capture)
{
    const struct left_alone *spared =
        vector_find(&freeze->left_alone, sizeof(*spared), (uint64_t)capture->tid);

    if (spared && capture->captured && !capture->stopped &&
        has_stood_still(freeze->proc->pid, capture->tid, &capture->progress))
        return;
    capture->captured = false;
    capture->others_wait = spared;
    if (spared)
        walk_spared(capture, spared->why);
    else if (control_find_thread(capture->tid).held && !capture->kernel_worker)
        capture_stopped(capture->tid, capture);
}

static int capture_all(struct freeze *freeze)
{
    freeze->left_alone.count = freeze->have_run.count = 0;
    TRY(await_stops(freeze->proc));
    TRY(walk_left_alone(freeze->proc->control, note_left_alone, &freeze->left_alone));
    vector_sort(&freeze->left_alone, sizeof(struct left_alone));
    for (size_t i = 0; i < freeze->count; i++)
        capture_thread(freeze, &freeze->captures[i]);
    FOR_EACH_IN(const struct left_alone, thread, &freeze->left_alone) {
        const pid_t tid = (pid_t)thread->tid;

        if (left_alone_has_run(thread))
            TRY(VECTOR_ADD(&freeze->have_run, tid));
    }
    return 0;
}

static int freeze_until_whole(struct freeze *freeze)
{
    bool again = true;

    for (int round = 0; round < MOST_ROUNDS && again; round++) {
        TRY(attach_for_snapshot(freeze->proc));
        TRY(release_keeping_error(freeze->proc, capture_all(freeze)));
        again = false;
        for (struct thread_capture *capture = freeze->captures;
             capture < freeze->captures + freeze->count; capture++) {
            if (capture->captured && capture->stopped) {
                walk_capture(capture);
                again |= widen_stack_copy(capture);
            }
            const bool awaits_arguments = capture->stopped || capture->others_wait;

            capture->others_wait = false;
            if (capture->captured && awaits_arguments) {
                note_arguments(capture);
                note_managed(capture, false);
            }
            copy_clear(&capture->copy);
        }
    }
    return 0;
}

int walk_frozen(struct proc *proc, struct thread_capture *captures, size_t count)
{
    struct freeze freeze = {proc, captures, .count = count};

    /* A first walk reads files and may load BPF, which no stopped thread should wait for. */
    for (struct thread_capture *capture = captures; capture < captures + count; capture++)
        if (capture->state != 'Z' && !capture->kernel_worker && capture->walk.space &&
            check_harmless_stop(proc, capture->tid) == EBUSY)
            walk_spared(capture, proc_error());
    const int error = freeze_until_whole(&freeze);
    if (!error && freeze.have_run.count > 0)
        add_warning(proc,
                    "%s ran while the others were stopped, so the stacks are not all of one "
                    "moment; -F stops every thread",
                    name_threads(freeze.have_run.items, freeze.have_run.count).text);
    vector_deinit(&freeze.left_alone);
    vector_deinit(&freeze.have_run);
    return error;
}
