/* A page may be closed only if the process's sandbox will let it be opened again. */
#include <sys/prctl.h>

#include "control/borrow.h"
#include "control/seccomp.h"
#include "control/watchpoints/watchpoints.h"

/* PR_SET_MDWE and PR_GET_MDWE, of Linux 6.3. */
enum { SET_MDWE = 65, GET_MDWE = 66 };

bool tightens_sandbox(enum call call, const uint64_t args[6])
{
    return call == CALL_seccomp ||
           (call == CALL_prctl && ((int)args[0] == PR_SET_SECCOMP || (int)args[0] == SET_MDWE));
}

static int check_protection(const struct agent *agent, struct address_range pages,
                            unsigned protection)
{
    const uint64_t args[MOST_ARGUMENTS] = {pages.start, pages.end - pages.start, protection};
    const struct cpu *cpu = agent->cpu;

    return check_seccomp_grants(agent->thread->tid, cpu->arch,
                                call_number(cpu->arch, CALL_mprotect), args,
                                agent->instruction + cpu->call_instruction.length);
}

int watch_check_filters(struct thread *thread)
{
    const struct watch *watch = thread->control->watch;
    bool checked[ANY_ACCESS + 1][ANY_ACCESS + 1][2] = {0};
    struct agent agent;
    uint64_t mode = 0;

    if (watch->runs.count > 0)
        TRY(read_status_mask(thread->tid, "Seccomp:", &mode));
    if (!mode)
        return 0;
    /* One that can make no call just now is taken to be like its siblings. */
    const int error = agent_borrow(thread, &agent);
    if (error)
        return error == EBUSY ? 0 : error;
    FOR_EACH_IN(const struct page_run, run, &watch->runs) {
        bool *is_checked = &checked[run->own][run->closed][run->kept != 0];

        if (*is_checked)
            continue;
        *is_checked = true;
        TRY(check_protection(&agent, run->pages, run->own | run->kept));
        TRY(check_protection(&agent, run->pages, run->closed | run->kept));
    }
    return 0;
}

/* A security module that forbids executable memory also refuses a call that changes nothing. */
static int try_restoring_code(struct agent *agent)
{
    const struct watch *watch = agent->thread->control->watch;
    int64_t result;

    FOR_EACH_IN(const struct page_run, run, &watch->runs) {
        if (!(run->own & PROC_WATCH_EXEC) || !pages_are_open(watch, run->pages))
            continue;
        TRY(protect_run(agent, run, run->pages, run->own, &result));
        if (result == -EACCES)
            return fail(EPERM, "a security module would not let its code at 0x%jx be given back",
                        (uintmax_t)run->pages.start);
    }
    return 0;
}

int watch_check_code_restorable(struct thread *thread)
{
    unsigned protections = 0;
    struct agent agent;
    int64_t mdwe = 0;

    FOR_EACH_IN(const struct page_run, run, &thread->control->watch->runs)
        protections |= run->own;
    if (!(protections & PROC_WATCH_EXEC))
        return 0;
    TRY(agent_borrow(thread, &agent));
    const int error = AGENT_CALL(&agent, CALL_prctl, &mdwe, NUMBER(GET_MDWE));
    if (error || mdwe == 0 || mdwe == -EINVAL)
        return agent_give_back(&agent, error ? error : try_restoring_code(&agent));
    TRY(agent_give_back(&agent, 0));
    return fail(EPERM,
                "it %s barred from making memory executable (PR_SET_MDWE), so its code "
                "could not be given back",
                mdwe > 0 ? "is" : "may be");
}
