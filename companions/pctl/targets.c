/* The processes and threads that a subcommand acts on. */
#include "companions/pctl/pctl.h"
#include "control/changes.h"

enum { STOP_MS = 2000 };

static pid_t group;

void select_process_group(pid_t pgid)
{
    static struct vector members;
    const char *const end = NULL;
    const int error = proc_walk_group(pgid, add_operand, &members);

    if (error) {
        report_failure("find process group", option_argument(OPTION_PGID), error);
        exit(cli_finish(EXIT_FAILURE));
    }
    need(VECTOR_ADD(&members, end) == 0);
    cli.operands = members.items;
    cli.any_suffices = true;
    group = pgid;
}

int check_group_membership(const struct proc_psinfo *info)
{
    return !group || info->pgid == group ? 0 : fail(ESRCH, "it is no longer in group %d", group);
}

int act_on_named_threads(struct proc *operand, struct proc *proc, thread_action *act)
{
    AUTO_VECTOR struct vector tids = {0};

    if (!selects_threads(operand))
        return act(proc, 0);
    TRY(list_user_threads(operand, &tids));
    FOR_EACH_IN(const pid_t, tid, &tids)
        TRY(act(proc, *tid));
    return 0;
}

static int stop_and_work(struct proc *operand, struct proc *whole,
                         int (*work)(struct proc *, struct proc *))
{
    TRY(proc_attach(whole, 0));
    TRY(stop_after_transfers(whole, STOP_MS));
    return work(operand, whole);
}

int with_process_stopped(struct proc *operand,
                         int (*work)(struct proc *operand, struct proc *stopped))
{
    struct proc *whole;

    TRY(require_live(operand, "can be changed"));
    TRY(proc_open_pid(proc_pid(operand), cli.open_flags & PROC_OPEN_FORCE, &whole));
    /* While the first handle still answers, the id cannot have passed to another process. */
    int error = proc_verify(operand);
    if (!error)
        error = stop_and_work(operand, whole, work);
    AUTO_FREE char *cause = scoped(strdup(error ? proc_error() : ""));
    proc_close(whole);
    need(cause);
    return error ? fail(error, "%s", cause) : 0;
}
