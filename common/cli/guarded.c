#include "cli/guarded.h"

#include <signal.h>
#include <sys/wait.h>

#include "cli/watchdog.h"
#include "control/control.h"
#include "control/guard.h"
#include "kernel/target_file.h"

static int report_fd = STDOUT_FILENO;

int guarded_result_of_status(int wait_status)
{
    return WIFSIGNALED(wait_status) ? -WTERMSIG(wait_status) : WEXITSTATUS(wait_status);
}

void open_report(const char *path)
{
    report_fd = path ? create_output(path) : STDERR_FILENO;
}

void redirect_guarded_output(int fd)
{
    out_redirect(fd, guard_ending_fd());
}

static int run_work(void *context)
{
    int (*const *work)(void) = context;

    redirect_guarded_output(report_fd);
    out_of_memory_hook = release_before_exit;
    const int result = (*work)();
    out_drain();
    return result;
}

static void follow_job(bool starts_command)
{
    if (starts_command || guard_manner() == GUARD_GOES_ON)
        guard_follow_stops(starts_command ? GUARD_WITH_COMMAND : GUARD_FINISHES);
}

static _Noreturn void exit_as_helper_did(int error, int result, int received)
{
    if (error) {
        exit_on_shortage();
        complain("%s", proc_error());
        exit(EXIT_FAILURE);
    }
    if (received || result < 0)
        die_by_signal(received ? received : -result);
    exit(result);
}

void run_guarded(int (*work)(void), bool starts_command)
{
    const unsigned flags = starts_command ? PROC_GUARD_IGNORE_TERMINAL : 0;
    int result = 0;
    int received = 0;

    exit_on_shortage();
    follow_job(starts_command);
    const int error = proc_guard(run_work, &work, flags, &result, &received);
    exit_as_helper_did(error, result, received);
}

/*
 * Forks the helper in the middle of the work, which then goes on there. The helper inherits none of
 * our other threads or children, so those are ended first.
 */
static void move_into_guard(void)
{
    int result = 0;
    int received = 0;

    before_attach = NULL;
    target_files_end_helper();
    watchdog_end();
    follow_job(false);
    const int error = guard_fork(0, &result, &received);
    if (proc_guard_fd() < 0)
        exit_as_helper_did(error, result, received);
    redirect_guarded_output(report_fd);
    out_of_memory_hook = release_before_exit;
    watchdog_follow_fork();
}

void guard_on_demand(void)
{
    before_attach = move_into_guard;
}

static struct {
    examiner *examine;
    enum report_form form;
    const char *verb;
} examination;

static int examine_all(void)
{
    examine_operands(examination.examine, examination.form, examination.verb);
}

void examine_guarded(examiner *examine, enum report_form form, const char *verb)
{
    examination.examine = examine;
    examination.form = form;
    examination.verb = verb;
    run_guarded(examine_all, false);
}
