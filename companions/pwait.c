/* pwait: wait for any processes to end. */
#include <poll.h>

#include "cli/cli.h"
#include "util/files.h"

static bool verbose, failed;
static uint64_t timeout;

static const struct cli_option options[] = {
    {'v', "verbose", NULL, "report each as it ends, with its wait status"},
    {'t', "timeout", "SECS", "give up after this long, with status 1"},
    {0},
};

static void take_option(int key, const char *argument)
{
    verbose |= key == 'v';
    if (key == 't')
        timeout = parse_duration("--timeout", argument);
}

static const struct tool pwait = {
    .name = "pwait",
    .schema = "pwait/1",
    .summary = "wait for processes to end",
    .synopsis = "pwait [-jv] [-t SECS] PID...",
    .examples = "  pwait -v 4127\n"
                "  kill 4127; pwait --timeout 30 4127 || kill -9 4127\n"
                "  pwait --json --name rsync | jq '{pid, exit_status, signal}'\n",
    .options = options,
    .take_option = take_option,
};

struct awaited_process {
    const char *operand;
    struct proc *proc;
    const struct proc_psinfo *info;
};

/* Of struct awaited_process and of struct pollfd, in the same order. */
static struct vector targets, exit_fds;

static int add_target(const char *operand)
{
    AUTO_PROC struct proc *proc = NULL;
    struct awaited_process target = {.operand = operand};
    struct pollfd exit_fd = {.events = POLLIN};

    /* Reading its arguments could hang on the lock of its memory, and they are not worth that. */
    TRY(proc_open(operand, PROC_OPEN_NO_MEMORY, &proc));
    if (proc_pid(proc) == getpid())
        return fail(EDEADLK, "a process cannot wait for itself");
    TRY(proc_psinfo(proc, &target.info));
    TRY(proc_exit_fd(proc, &exit_fd.fd));
    target.proc = proc;
    proc = NULL;
    need(VECTOR_ADD(&targets, target) == 0 && VECTOR_ADD(&exit_fds, exit_fd) == 0);
    return 0;
}

static void report_end(const struct awaited_process *target, int status)
{
    struct proc_psinfo info = *target->info;

    if (cli.json) {
        info.time = clock_ns(CLOCK_REALTIME);
        begin_snapshot(&info);
        put_known_int("wait_status", status);
        put_wait_status(status);
        end_object();
    } else if (verbose && status < 0) {
        out_printf("%d: terminated, wait status -\n", info.pid);
    } else if (verbose) {
        out_printf("%d: terminated, wait status 0x%04x\n", info.pid, (unsigned)status);
    }
}

static void wait_for_all(uint64_t deadline)
{
    struct awaited_process *all = targets.items;
    struct pollfd *fds = exit_fds.items;

    for (size_t left = exit_fds.count; left > 0 && out_error() == 0; out_flush()) {
        const struct timespec limit = timespec_until(deadline);
        const int ready = ppoll(fds, exit_fds.count, timeout ? &limit : NULL, NULL);

        need(ready >= 0 || errno == EINTR);
        for (size_t i = 0; ready >= 0 && i < exit_fds.count; i++) {
            if (fds[i].fd < 0 || (ready > 0 && !fds[i].revents))
                continue;
            if (ready > 0)
                report_end(&all[i], proc_exit_status(all[i].proc, fds[i].fd));
            else
                report_failure("wait for", all[i].operand, fail(ETIMEDOUT, "it is still there"));
            failed |= ready == 0;
            proc_close(all[i].proc);
            close(fds[i].fd);
            fds[i].fd = -1;
            left--;
        }
    }
}

int main(int argc, char **argv)
{
    static struct vector operands;

    parse_options(&pwait, argc, argv);
    cli.needs_live = true;
    const uint64_t deadline = monotonic_ns() + timeout;
    raise_descriptor_limit();
    failed = !expand_operands(&operands);
    FOR_EACH_IN(char *, operand, &operands) {
        const int error = add_target(*operand);

        if (error)
            report_failure("wait for", *operand, error);
        /* One that has gone already is what the caller was waiting for. */
        failed |= error && error != ESRCH;
    }
    wait_for_all(deadline);
    return cli_finish(failed ? EXIT_FAILURE : EXIT_SUCCESS);
}
