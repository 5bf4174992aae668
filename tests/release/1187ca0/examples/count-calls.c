/*
 * count-calls COMMAND [ARGUMENT...]: runs a command, and counts the system calls that it, its
 * threads and its children make.
 *
 *     cc -o count-calls count-calls.c $(pkg-config --cflags --libs proctools)
 */
#include <err.h>
#include <errno.h>
#include <proctools.h>
#include <stdio.h>
#include <sys/wait.h>

static unsigned long counts[PROC_SET_SIZE];

static int start(const char *const argv[], struct proc **command)
{
    struct proc_set every_call;
    int error;

    proc_set_fill(&every_call);
    if ((error = proc_create(argv, NULL, 0, command)) ||
        (error = proc_set_modes(*command, PROC_FORK | PROC_ASYNC)) ||
        (error = proc_trace_entries(*command, &every_call)))
        return error;
    return proc_run(*command, 0, 0);
}

/* Runs in the guard's helper, which releases whatever is still under control when this returns. */
static int count(void *argv)
{
    const struct proc_event *event;
    struct proc *command;
    int status = 1;
    int error = start(argv, &command);

    while (!error && !(error = proc_next_event(-1, &event))) {
        if (event->notice == PROC_NOTICE_STOPPED) {
            counts[event->status->what]++;
            /* This fails if the thread has just been killed, which a later event tells. */
            proc_run(event->proc, event->tid, 0);
        } else if (event->notice == PROC_NOTICE_PROCESS_ENDED && event->proc == command) {
            status =
                WIFEXITED(event->value) ? WEXITSTATUS(event->value) : 128 + WTERMSIG(event->value);
        } else if (event->notice == PROC_NOTICE_PROCESS_ENDED) {
            proc_close(event->proc);
        }
    }
    if (error != ECHILD && error != ECANCELED)
        warnx("%s", proc_error());
    for (int id = 0; id < PROC_SET_SIZE; id++)
        if (counts[id] > 0)
            fprintf(stderr, "%8lu %s\n", counts[id], proc_call_name(id) ? proc_call_name(id) : "?");
    return status;
}

int main(int argc, char **argv)
{
    int status;
    int signal;

    if (argc < 2)
        errx(2, "usage: count-calls COMMAND [ARGUMENT...]");
    if (proc_guard(count, argv + 1, PROC_GUARD_IGNORE_TERMINAL, &status, &signal) != 0)
        errx(1, "%s", proc_error());
    return signal ? 128 + signal : status;
}
