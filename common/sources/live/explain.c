/* Turns an errno from /proc into its cause and its cure. */
#include <inttypes.h>
#include <signal.h>
#include <sys/stat.h>

#include "sources/live/id_maps.h"
#include "sources/live/live.h"

int explain_open_failure(pid_t pid, int error)
{
    const bool missing = has_vanished(error);
    const bool denied = error == EPERM || error == EACCES;

    if (missing && !procfs_is_mounted())
        return fail(ENOENT, "/proc is not mounted");
    const bool exists = pid > 0 && procfs_is_ours() && (kill(pid, 0) == 0 || errno == EPERM);
    if ((denied || (missing && exists)) && procfs_hides_pids())
        return fail(EACCES, "permission denied: /proc is mounted with hidepid, which hides it; run "
                            "as its owner or as root");
    if (missing && !procfs_is_ours())
        return fail(ESRCH, "no such process in /proc, which belongs to another pid namespace");
    if (missing)
        return fail(ESRCH, "no such process");
    return fail(error, "%s", strerror(error));
}

static void explain_denial(struct proc *proc, const char *file)
{
    AUTO_ARENA struct arena arena = {0};
    const int directory = live_of(proc)->alive_dir;
    struct stat owner;
    char *status;

    if (read_file(&arena, directory, "status", &status, NULL) != 0 ||
        fstatat(directory, "status", &owner, 0) != 0) {
        set_error("permission denied reading its %s", file);
        return;
    }
    const uint64_t uid = key_number(status, "Uid:", 10);
    if (is_outside_our_users(directory))
        set_error("permission denied: it is outside this user namespace, where no capability of "
                  "ours counts; run from outside");
    else if (geteuid() == 0)
        set_error("permission denied reading its %s: this needs CAP_SYS_PTRACE, or a security "
                  "module forbids it",
                  file);
    else if (uid != geteuid())
        set_error("permission denied: it belongs to uid %" PRIu64
                  "; run as that user or as root (CAP_SYS_PTRACE)",
                  uid);
    else if (owner.st_uid != uid)
        set_error("permission denied: it is not dumpable, as after a change of ids; run as root "
                  "(CAP_SYS_PTRACE)");
    else
        set_error("permission denied: it has ids or capabilities that you lack; run as root "
                  "(CAP_SYS_PTRACE)");
}

void live_explain(struct proc *proc, int *error, const char *file)
{
    if (*error == EACCES || *error == EPERM)
        explain_denial(proc, file);
    else if (has_vanished(*error) && live_of(proc)->zombie)
        *error = fail(ESRCH, "the process exited while it was being examined");
    else if (*error == ESRCH)
        *error = fail_exec();
    else
        set_error("cannot read its %s: %s", file, strerror(*error));

    /* A process that is exiting gives all manner of errors, and spoils their explanation too. */
    const int changed = live_verify(proc);
    if (changed)
        *error = changed;
}
