/* What goes to standard error, so that standard output has nothing but holders. */
#include <stdio.h>

#include "companions/pwho/pwho.h"

void tell_of_kernel_holders(const struct holder_answer *answer)
{
    FOR_EACH_IN(const struct kernel_holder, holder, &answer->kernel_holders) {
        if (holder->kind == HELD_BY_SUBMOUNT)
            complain("%s is mounted below it; unmount that first", holder->path);
        else if (holder->kind == HELD_BY_LOOP)
            complain("%s is the file of %s; 'losetup -d' releases it", holder->path,
                     holder->device);
        else if (holder->kind == HELD_BY_SWAP)
            complain("%s is in use as swap; swapoff releases it", holder->path);
        else if (holder->pid == 0)
            complain("%s is mounted on %s", holder->device, holder->path);
        else
            complain("%s is mounted on %s in the mount namespace of process %d", holder->device,
                     holder->path, holder->pid);
    }
    FOR_EACH_IN(const char *const, note, &answer->notes)
        complain("%s", *note);
}

void tell_of_coverage(const struct scan_coverage *coverage, const char *none)
{
    const char *lead = none ? none : "there may be more";

    if (coverage->unseen > 0)
        complain("%s; %zu %s could not be seen%s", lead, coverage->unseen,
                 coverage->unseen == 1 ? "process" : "processes",
                 geteuid() == 0 ? "" : ": run as root to see all");
    else if (coverage->hides_pids && geteuid() != 0)
        complain("%s; /proc hides the processes of other users: run as root to see all", lead);
    else if (none)
        complain("%s", none);
    if (coverage->unanswered > 0)
        complain("%zu %s could not be examined, as on a dead mount or in a stuck process",
                 coverage->unanswered, coverage->unanswered == 1 ? "file" : "files");
}

pid_t holder_of_deleted(const char *path)
{
    const struct holder_answer *answer;
    struct holder_search *search = NULL;
    pid_t pid = 0;

    if (holders_begin(ASK_HOLDERS, NULL, &search) == 0 && holders_add_name(search, path) == 0 &&
        holders_find(search, &answer) == 0)
        FOR_EACH_IN(const struct holder, holder, &answer->holders)
            if (pid == 0 && (holder->deleted || holder->socket))
                pid = holder->process->pid;
    holders_end(search);
    return pid;
}

void explain_missing_path(const char *path)
{
    const bool is_number = *path && path[strspn(path, "0123456789")] == '\0';
    const pid_t pid = *path ? holder_of_deleted(path) : 0;

    if (pid > 0)
        set_error("no such file or directory, but process %d still holds a deleted one of this "
                  "name; --deleted shows the space that it takes",
                  pid);
    else if (is_number)
        set_error("no such file; for a port give :%.20s, and for what a process holds run "
                  "'pfiles %.20s'",
                  path, path);
    else if (!*path)
        set_error("the operand is empty");
    else if (kind_of_operand(path) == OPERAND_PROCESS_NAME)
        set_error("no such file; it is the name of a process, so put --name before it");
    else if (kind_of_operand(path) == OPERAND_DANGLING_LINK)
        set_error("it is a symbolic link to nothing; 'ls -l' shows where it leads");
    else
        set_error("no such file or directory");
}
