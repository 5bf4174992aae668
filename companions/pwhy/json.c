/* The JSON view. */
#include "cli/frames.h"
#include "companions/pwhy/pwhy.h"

/* A stack takes the symbols of its process, and a cycle can have thousands of members. */
enum { MOST_STACKS = 8 };

static void put_identity(const struct seen_thread *thread)
{
    put_int("pid", thread->party.process->pid);
    put_int("tid", thread->tid);
}

static void put_holders(const struct wait *wait)
{
    static const char *const certainties[] = {[WAIT_CERTAIN] = "certain",
                                              [WAIT_ONE_OF_SEVERAL] = "one-of-several",
                                              [WAIT_GUESS] = "guess"};

    open_array("holders");
    FOR_EACH_IN(const struct wait_holder, holder, &wait->holders) {
        open_object(NULL);
        put_int("pid", holder->pid);
        put_known_int("tid", holder->tid ? holder->tid : -1);
        put_string("certainty", certainties[holder->certainty]);
        put_string("note", holder->note);
        close_group();
    }
    close_group();
}

static void put_wait(const struct seen_thread *thread)
{
    static const char *const natures[] = {[NATURE_UNKNOWN] = "unknown",
                                          [NATURE_FOR_WORK] = "work",
                                          [NATURE_FOR_TIME] = "time",
                                          [NATURE_DEPENDS] = "depends",
                                          [NATURE_BLOCKED] = "blocked"};
    const struct wait *wait = &thread->wait;

    open_object(NULL);
    put_identity(thread);
    put_string("kind", wait->kind);
    put_string("object", wait->object);
    put_time("waited", thread->waited);
    put_string("comm", thread->party.process->comm);
    put_string("name", thread->name);
    put_string("call", thread->call);
    put_string("verdict", verdict_name(thread->party.verdict));
    put_string("nature", natures[wait->nature]);
    put_string("description", wait->phrase);
    put_bool("timed", wait->timed);
    put_bool("needs_all", wait->needs_all);
    put_bool("holders_unknown", wait->holders_unknown);
    put_holders(wait);
    put_value("detail", wait->detail.parent);
    put_string("advice", wait->advice);
    close_group();
}

static int put_stack(const struct proc_stack *stack, void *proc)
{
    put_frames("frames", proc, stack);
    put_string("truncated", stack->truncated);
    return 0;
}

static void put_roots(struct proc *proc, const struct wait_report *report)
{
    size_t stacks = report->verdict == VERDICT_IDLE ? MOST_STACKS : 0;

    open_rows("roots");
    FOR_EACH_POINTER(const struct seen_thread, root, &report->roots) {
        open_object(NULL);
        put_identity(root);
        put_string("comm", root->party.process->comm);
        put_string("state", state_of(root));
        put_string("name", root->name);
        put_string("kind", is_running(root) ? NULL : root->wait.kind);
        if (stacks++ < MOST_STACKS && visit_stack_of(proc, root, STACK_DEPTH, put_stack, proc) != 0)
            put_string("truncated", proc_error());
        close_group();
    }
    close_group();
}

static void put_cycles(const struct wait_report *report)
{
    open_rows("cycles");
    FOR_EACH_IN(const struct wait_cycle, cycle, &report->cycles) {
        open_object(NULL);
        put_bool("deadlock", cycle->trap >= TRAP_LIKELY);
        put_bool("certain", cycle->trap == TRAP_CERTAIN);
        open_array("threads");
        FOR_EACH_POINTER(const struct seen_thread, thread, &cycle->threads) {
            open_object(NULL);
            put_identity(thread);
            close_group();
        }
        close_group();
        close_group();
    }
    close_group();
}

static void put_unseen(const struct wait_report *report)
{
    open_rows("unseen");
    FOR_EACH_POINTER(const struct seen_process, process, &report->look.processes) {
        if (!process->doubt)
            continue;
        open_object(NULL);
        put_int("pid", process->pid);
        put_string("reason", process->doubt);
        close_group();
    }
    close_group();
}

static void put_hottest(const struct seen_thread *thread)
{
    if (!thread) {
        put_null("hottest");
        return;
    }
    const uint64_t watched = thread->party.process->watched;

    open_object("hottest");
    put_identity(thread);
    put_string("name", thread->name);
    put_time("cpu_time", watched ? thread->cpu_used : PROC_UNKNOWN);
    put_time("watched", watched);
    close_group();
}

void put_report(struct proc *proc, const struct wait_report *report)
{
    AUTO_ARENA struct arena arena = {0};

    put_string("verdict", verdict_name(report->verdict));
    open_rows("waits");
    FOR_EACH_POINTER(const struct seen_thread, thread, &report->waits)
        if (thread->wait.kind)
            put_wait(thread);
    close_group();
    put_roots(proc, report);
    put_cycles(report);
    put_hottest(report->hottest);
    put_unseen(report);
    put_string("next", next_command(report, &arena));
}
