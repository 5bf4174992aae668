/* Starting a command under control. */
#include <paths.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "control/command.h"
#include "control/internal.h"
#include "control/spare.h"

static int check_runnable(const char *path)
{
    struct stat file;

    if (stat(path, &file) != 0)
        return errno == EACCES ? EACCES : ENOENT;
    if (!S_ISREG(file.st_mode))
        return EACCES;
    /* EPERM is from a sandbox that does not know faccessat2. */
    return faccessat(AT_FDCWD, path, X_OK, AT_EACCESS) == 0 ||
                   (errno == EPERM && access(path, X_OK) == 0)
               ? 0
               : EACCES;
}

/* Searched here, and not by execvp, so that the one exec that is traced is the real one. */
static int find_program(const char *name, char path[PATH_MAX])
{
    const char *search = getenv("PATH");
    int error = ENOENT;

    if (strchr(name, '/'))
        return strlcpy(path, name, PATH_MAX) < PATH_MAX ? check_runnable(path) : ENAMETOOLONG;
    for (const char *next = search ? search : _PATH_DEFPATH; name[0] && next;
         next = next[0] ? next + 1 : NULL) {
        const int length = (int)strcspn(next, ":");
        const int outcome = snprintf(path, PATH_MAX, "%.*s/%s", length ? length : 1,
                                     length ? next : ".", name) < PATH_MAX
                                ? check_runnable(path)
                                : ENOENT;

        if (outcome == 0)
            return 0;
        if (outcome == EACCES && access(path, F_OK) == 0)
            error = EACCES;
        next += length;
    }
    return error;
}

static int run_to_exec(struct proc *proc, int gate, unsigned flags)
{
    struct proc_set exec = {0};
    struct thread *thread;

    proc_set_add(&exec, proc_call_id("execve"));
    TRY(attach_to_own_child(proc));
    TRY(flags & PROC_CREATE_BEFORE_EXEC ? proc_trace_entries(proc, &exec)
                                        : proc_trace_exits(proc, &exec));
    TRY(gate_open(gate));
    for (;;) {
        TRY(proc_wait_stop(proc, 0, -1));
        TRY(thread_of(proc, 0, &thread));
        /* A file with no #! line is given to the shell in a second exec. */
        if (thread->call.error != ENOEXEC)
            break;
        TRY(proc_run(proc, 0, 0));
    }
    if (thread->call.error)
        return fail(thread->call.error, "%s", strerror(thread->call.error));
    proc->control->entries = proc->control->exits = (struct proc_set){0};
    proc->control->wants_calls = false;
    if (flags & PROC_CREATE_BEFORE_EXEC)
        return 0;
    /* Run on to a STOP_TRAP just outside the call. There the registers are those that the program
     * starts with, and the kernel will not change them. */
    thread->wanted.stop = true;
    thread_carry_on(thread);
    return proc_wait_stop(proc, 0, -1);
}

int command_start_gated(const char *const argv[], const char *const envp[],
                        const struct proc_set *filter, pid_t *pid, int *gate)
{
    char path[PATH_MAX];
    const int error = find_program(argv[0], path);

    if (error)
        return fail_unstarted(error);
    TRY(gate_fork(pid, gate));
    if (*pid > 0)
        return 0;
    guard_leave();
    gate_await(*gate);
    if (!filter || seccomp_install_filter(filter))
        execvpe(path, (char *const *)argv, envp ? (char *const *)envp : environ);
    exit_unstarted(errno);
}

static bool is_dying(pid_t pid)
{
    /* SIGKILL shows as pending for as long as the process takes to die of it. */
    const struct proc_set pending = status_signals(pid, "ShdPnd:");
    struct task_stat stat;
    const int error = read_task_stat(AT_FDCWD, proc_path(pid, "stat").text, &stat);

    return error ? has_vanished(error) : task_is_leaving(&stat) || proc_set_has(&pending, SIGKILL);
}

int explain_start_failure(const struct proc *proc, pid_t pid, int error)
{
    if (!error || error == ECANCELED)
        return error;
    return (proc && proc->control && proc->control->ended) || (procfs_is_ours() && is_dying(pid))
               ? fail(ESRCH, "the process has ended")
               : error;
}

static int create(const char *const argv[], const char *const envp[], unsigned flags,
                  const struct proc_set *filter, struct proc **out)
{
    struct proc *proc = NULL;
    pid_t pid;
    int gate;
    int error;

    if (!argv || !argv[0] || (flags & ~(unsigned)PROC_CREATE_BEFORE_EXEC))
        return fail(EINVAL, "no command, or unknown flags");
    TRY(procfs_is_mounted() ? require_own_procfs() : 0);
    TRY(command_start_gated(argv, envp, filter, &pid, &gate));
    AUTO_CLOSE const int go = gate;
    if ((error = proc_open_pid(pid, 0, &proc)) == 0 &&
        (error = run_to_exec(proc, go, flags)) == 0) {
        *out = proc;
        return 0;
    }
    error = explain_start_failure(proc, pid, error);
    const bool reaped = proc && proc->control && proc->control->ended;
    if (!reaped)
        kill(pid, SIGKILL);
    proc_close(proc);
    if (!reaped)
        waitpid(pid, NULL, 0);
    return error;
}

int proc_create(const char *const argv[], const char *const envp[], unsigned flags,
                struct proc **out)
{
    return BLAME_SHORTAGE(create(argv, envp, flags, NULL, out));
}

int create_filtered(const char *const argv[], const struct proc_set *calls, struct proc **out)
{
    TRY(seccomp_require_filters());
    TRY(create(argv, NULL, PROC_CREATE_BEFORE_EXEC, calls, out));
    (*out)->control->filtered = true;
    return 0;
}
