#include "control/spare.h"

#include "control/call_on.h"
#include "control/control.h"

int check_harmless_stop(struct proc *proc, pid_t tid)
{
    (void)proc, (void)tid;
    return 0;
}

int attach_for_snapshot(struct proc *proc)
{
    return proc_attach(proc, 0);
}

int walk_left_alone(const struct control *control,
                    int (*visit)(const struct left_alone *, void *), void *context)
{
    (void)control, (void)visit, (void)context;
    return 0;
}

bool has_run_since(const struct proc *proc, const struct left_alone *thread)
{
    (void)proc, (void)thread;
    return true;
}

int attach_with(struct proc *proc, unsigned modes, unsigned events)
{
    TRY(proc_attach(proc, 0));
    const int error = proc_set_modes(proc, modes);
    return error ? error : proc_trace_events(proc, events);
}

int ask_one_thread_for_sigact(struct proc *proc, const struct proc_set *wanted,
                              int (*visit)(const struct proc_sigact *, void *), void *context)
{
    TRY(proc_attach(proc, 0));
    return release_after(proc, ask_sigact(proc, wanted, visit, context));
}

struct job {
    int (*work)(void *);
    void *context;
    int result;
};

static void *trace(void *context)
{
    struct job *job = context;

    job->result = job->work(job->context);
    release_everything();
    return NULL;
}

int run_as_tracer(int (*work)(void *), void *context, int *result)
{
    struct job job = {work, context, 0};
    pthread_t thread;
    const int error = pthread_create(&thread, NULL, trace, &job);

    if (error)
        return fail(error, "cannot start a thread: %s", strerror(error));
    pthread_join(thread, NULL);
    *result = job.result;
    return 0;
}
