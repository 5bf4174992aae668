/* Looks at the waits of a process until it is clear which of them last. */
#include "process/handle.h"
#include "process/source.h"
#include "sources/live/host/index.h"
#include "waits/look.h"

void share_surveys_among_reports(void)
{
    host_keep_surveys();
}

/* What the finders keep of the host was read after this moment. */
static uint64_t surveys_since;

static void forget_surveys(void)
{
    host_forget_index();
    forget_descriptor_waits();
    surveys_since = 0;
}

static int look_and_judge(struct proc *proc, const struct look *earlier, struct look *look)
{
    const uint64_t now = monotonic_ns();

    surveys_since = surveys_since ? surveys_since : now;
    look->age_of_surveys = now - surveys_since;
    TRY(take_look(proc, earlier, look));
    if (look->reached.count == 0)
        return fail_no_thread(proc);
    TRY(recognize_servers(proc, look));
    find_passing_waits(look, earlier);
    TRY(find_traps(look));
    return judge(look);
}

static int look_until_clear(struct proc *proc, struct wait_report *out)
{
    TRY(look_and_judge(proc, &(const struct look){0}, &out->look));
    for (int looks = 1; needs_another_look(&out->look, looks); looks++) {
        __attribute__((cleanup(look_deinit))) struct look earlier = out->look;

        out->look = (struct look){0};
        watch(&earlier);
        forget_surveys();
        TRY(look_and_judge(proc, &earlier, &out->look));
    }
    return 0;
}

int explain_waits(struct proc *proc, struct wait_report *out)
{
    *out = (struct wait_report){0};
    if (!handle_is_live(proc))
        return fail(ENOTSUP,
                    "only a live process can be followed (pstack --deadlock reads a core)");
    TRY(require_own_procfs());
    const int error = look_until_clear(proc, out);

    end_descriptor_helper();
    return error ? error : tell_story(out, selects_threads(proc));
}

void wait_report_deinit(struct wait_report *report)
{
    FOR_EACH_IN(struct wait_cycle, cycle, &report->cycles)
        vector_deinit(&cycle->threads);
    vector_deinit(&report->cycles);
    vector_deinit(&report->waits);
    vector_deinit(&report->roots);
    look_deinit(&report->look);
}

int visit_stack_of(struct proc *proc, const struct seen_thread *thread, size_t depth,
                   int (*visit)(const struct proc_stack *, void *), void *context)
{
    const pid_t pid = thread->party.process->pid;
    AUTO_PROC struct proc *own = NULL;
    struct proc *home;

    if (pid == getpid() || thread->state == 'Z')
        return fail(ENODATA, "it has no stack to show");
    if (proc->flags & PROC_OPEN_NO_MEMORY)
        return fail(ETIMEDOUT, "the memory of a process in the chain gives no answer");
    TRY(open_beside(proc, pid, &own, &home));
    return proc_walk_stacks(home, thread->tid, PROC_STACKS_NO_STOP | PROC_STACKS_MANAGED, depth,
                            visit, context);
}
