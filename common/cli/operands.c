/* Serves each operand in turn: a whole answer, or a clear error. */
#include <stdio.h>

#include "cli/cli.h"
#include "cli/mistakes.h"
#include "cli/selectors.h"
#include "cli/suspend.h"
#include "cli/turns.h"
#include "cli/watchdog.h"
#include "control/guard.h"

/* An answer is begun again if the process calls exec meanwhile, but only this many times. */
enum { MOST_TRIES = 8 };

/* Static, since the watchdog may abandon this thread and have another carry on with this state. */
static struct {
    examiner *examine;
    enum report_form form;
    const char *verb;
    struct vector operands;
    size_t next;
    unsigned open_flags;
    struct proc *proc;
    bool failed, served;
} run;

int add_operand(pid_t pid, void *operands)
{
    char *operand;

    need(asprintf(&operand, "%d", pid) > 0);
    return VECTOR_ADD(operands, operand);
}

/*
 * All operands are checked first, so that a mistake in the last is found before the first process
 * has been changed.
 */
static void check_operand(const char *operand)
{
    if (check_live_operand(operand) == 0)
        return;
    const char *mistake = describe_mistake(operand);
    if (mistake)
        usage_error("'%.200s': this is not a pid: %s", operand, mistake);
    /* To look at the operand has overwritten the error. */
    check_live_operand(operand);
    usage_error("'%.200s': %s", operand, proc_error());
}

bool expand_operands(struct vector *operands)
{
    bool all_found = true;

    if (!cli.operands[0] && cli.selections.count == 0)
        usage_error("no process given");
    for (char **operand = cli.operands; *operand; operand++) {
        if (cli.tool->changes && !cli.only_shows)
            check_operand(*operand);
        need(VECTOR_ADD(operands, *operand) == 0);
    }
    FOR_EACH_IN(const struct selection, selection, &cli.selections)
        all_found &= expand_selection(selection, operands);
    return all_found;
}

bool is_repeated_operand(const struct vector *operands, size_t index)
{
    const char *const *items = operands->items;

    for (size_t i = 0; i < index; i++)
        if (equal(items[i], items[index]))
            return true;
    return false;
}

static void print_process_id(const struct proc_psinfo *info)
{
    if (info->path) {
        out_text(equal(info->source, "core") ? "core '" : "directory '");
        out_escaped(info->path);
        out_text("' of ");
    }
    out_known(info->pid);
    out_text(":\t");
}

void print_header(const struct proc_psinfo *info)
{
    print_process_id(info);
    if (info->zombie) {
        out_text("<defunct>");
    } else if (!info->argv || !info->argv[0]) {
        out_char('[');
        out_escaped(info->comm);
        out_char(']');
    }
    for (const char *const *argument = info->argv; argument && *argument; argument++) {
        if (argument != info->argv)
            out_char(' ');
        out_escaped(*argument);
    }
    out_char('\n');
}

void begin_snapshot(const struct proc_psinfo *info)
{
    begin_object();
    put_string("schema", cli.tool->schema);
    put_known_int("pid", info->pid);
    put_known_int("ns_pid", info->ns_levels > 0 ? info->ns_pids[info->ns_levels - 1] : -1);
    put_known_int("ppid", info->ppid);
    put_string("comm", info->comm);
    put_strings("argv", info->argv);
    put_string("source", info->source);
    put_string("host", info->host);
    put_time("time", info->time);
    if (info->path) {
        put_string("os", info->os);
        put_string("path", info->path);
    }
}

static int examine_once(const char *operand)
{
    const struct proc_psinfo *info;

    cli.operand = operand;
    TRY(proc_open(operand, run.open_flags | cli.open_flags, &run.proc));
    TRY(proc_psinfo(run.proc, &info));
    TRY(shortage_or(0));
    if (run.form == REPORT_OWN)
        return shortage_or(run.examine(run.proc, info));
    if (cli.json)
        begin_snapshot(info);
    TRY(run.examine(run.proc, info));
    TRY(shortage_or(verify_since(run.proc, 0)));
    if (cli.json) {
        put_warnings(run.proc);
        end_object();
    }
    return 0;
}

/*
 * If the process has exited or called exec meanwhile, that is the real cause of the failure, and
 * the error from the read would mislead.
 */
static int true_cause(int error)
{
    if (!error || !run.proc || error == ESRCH || error == ECANCELED)
        return error;
    const int changed = verify_since(run.proc, 0);
    return changed ? changed : error;
}

static bool take_back_answer(void)
{
    if (run.form == REPORT_OWN || !out_take_back())
        return false;
    discard_object();
    return true;
}

static const char *current_operand(void)
{
    return ((const char **)run.operands.items)[run.next];
}

static void finish_operand(int error)
{
    if (error && error != ECANCELED)
        report_failure(run.verb, current_operand(), error);
    run.failed |= error != 0;
    run.served |= error == 0;
    run.next = error == ECANCELED ? run.operands.count : run.next + 1;
    run.open_flags = 0;
}

static void serve_current(void)
{
    int error;

    for (int tries = 1;; tries++) {
        out_mark();
        error = true_cause(examine_once(current_operand()));
        /* After a shortage the warnings are no more to be trusted than the answer. */
        const bool had_shortage = shortage_or(0) != 0;
        const bool again =
            error && take_back_answer() && error == EAGAIN && !had_shortage && tries < MOST_TRIES;
        if (run.proc && !again && !had_shortage)
            print_warnings(run.proc, current_operand());
        proc_close(run.proc);
        run.proc = NULL;
        if (!again)
            break;
    }
    /*
     * Nothing is attached at this point, so it is safe to wait while our job is stopped. An operand
     * that Ctrl-Z cancelled stays the current one, and is examined again.
     */
    const bool cancelled = error == ECANCELED && guard_manner() == GUARD_CANCELS;
    const bool continued =
        (cancelled || guard_is_suspended()) && wait_until_continued(&(struct gap){0});
    if (cancelled && continued)
        complain("beginning again with %s, which ran on meanwhile", current_operand());
    else
        finish_operand(error);
}

static _Noreturn void serve_remaining(void);

/*
 * The watchdog calls this in a new thread. The previous one is stuck in the kernel, most likely on
 * the lock of the target's address space, so try again without reading its memory.
 */
static _Noreturn void resume_after_hang(void)
{
    if (take_back_answer() && run.open_flags == 0)
        run.open_flags = PROC_OPEN_NO_MEMORY;
    else
        finish_operand(fail(
            ETIMEDOUT, "the kernel gives no answer about it; pflags shows what it is stuck in"));
    run.proc = NULL;
    serve_remaining();
}

static _Noreturn void serve_remaining(void)
{
    watchdog_start(resume_after_hang);
    while ((run.next = take_turn(run.next)) < run.operands.count && out_error() == 0)
        serve_current();
    if (cli.after_operands)
        cli.after_operands();
    const bool failed = run.failed && !(cli.any_suffices && run.served);
    exit(end_turns(cli_finish(failed ? EXIT_FAILURE : EXIT_SUCCESS)));
}

void examine_operands(examiner *examine, enum report_form form, const char *verb)
{
    run.examine = examine;
    run.form = form;
    run.verb = verb;
    run.failed = !expand_operands(&run.operands);
    if (cli.shares_operands)
        begin_turns(run.operands.count);
    serve_remaining();
}
