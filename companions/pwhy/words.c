/* What text and JSON both say. */
#include "companions/pwhy/pwhy.h"

const char *verdict_name(enum verdict verdict)
{
    static const char *const names[] = {[VERDICT_IDLE] = "idle",
                                        [VERDICT_UNKNOWN] = "unknown",
                                        [VERDICT_RUNNING] = "running",
                                        [VERDICT_BLOCKED] = "blocked",
                                        [VERDICT_DEADLOCK] = "deadlock"};

    return names[verdict];
}

bool is_running(const struct seen_thread *thread)
{
    return !thread->wait.kind || (thread->party.verdict == VERDICT_RUNNING && thread->is_active);
}

const char *state_of(const struct seen_thread *thread)
{
    return is_running(thread) ? "running" : thread->state_name;
}

const struct seen_thread *main_root(const struct wait_report *report)
{
    const struct seen_thread *best = NULL;

    FOR_EACH_POINTER(const struct seen_thread, root, &report->roots)
        if (!best || root->party.verdict > best->party.verdict)
            best = root;
    return best;
}

/* A cycle is a fault in the programs, so their source lines are what is needed. */
static const char *command_for_cycle(const struct wait_report *report,
                                     const struct seen_thread *root, struct arena *arena)
{
    enum { MOST_PIDS = 8 };
    pid_t pids[MOST_PIDS] = {root->party.process->pid};
    const char *command = arena_printf(arena, "pstack --source --group %d", pids[0]);
    size_t count = 1;

    FOR_EACH_POINTER(const struct seen_thread, thread, &report->roots) {
        const pid_t pid = thread->party.process->pid;
        size_t place = 0;

        while (place < count && pids[place] != pid)
            place++;
        if (command && thread->is_in_cycle && place == count && count < MOST_PIDS) {
            pids[count++] = pid;
            command = arena_printf(arena, "%s %d", command, pid);
        }
    }
    return command;
}

const char *next_command(const struct wait_report *report, struct arena *arena)
{
    const struct seen_thread *root = main_root(report);

    if (!root || report->verdict == VERDICT_IDLE)
        return NULL;
    const struct seen_process *process = root->party.process;

    const struct seen_thread *first = pointer_at(&report->waits, 0);

    if (process->pid == getpid())
        return NULL;
    /* Whatever keeps its parent, a zombie can be collected. */
    if (waits_in(first, "zombie"))
        return first->wait.advice;
    if (root->is_in_cycle)
        return command_for_cycle(report, root, arena);
    if (is_running(root))
        return arena_printf(arena, "pstack --sample 100 --duration 5 %d", process->pid);
    if (root->wait.advice)
        return root->wait.advice;
    return process->advice ? process->advice
                           : arena_printf(arena, "pstack --source %d", process->pid);
}
