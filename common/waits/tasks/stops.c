/* A thread that a signal has stopped, or a tracer holds. */
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include "util/signal_names.h"
#include "util/target_read.h"
#include "waits/tasks/tasks.h"

/* From Linux 5.17, and only until the parent has been told of the stop. Otherwise 0. */
static int stop_signal(const struct task_stat *stat)
{
    const int signal = known_int(stat->field[STAT_EXIT_CODE]);

    return signal == SIGSTOP || signal == SIGTSTP || signal == SIGTTIN || signal == SIGTTOU ? signal
                                                                                            : 0;
}

static bool is_own_terminal(const struct waiter *waiter, const struct task_stat *stat,
                            const char **path)
{
    const struct proc_path link = proc_path(waiter->tid, "fd/%d", (int)waiter->args[0]);
    struct stat file;

    *path = read_link(waiter->arena, AT_FDCWD, link.text);
    return *path && after_prefix(*path, "/dev/") &&
           TARGET_READ(fstatat(AT_FDCWD, link.text, &file, 0)) == 0 && S_ISCHR(file.st_mode) &&
           (file.st_rdev == stat->field[STAT_TTY] || equal(*path, "/dev/tty"));
}

/* What a background job is doing that would stop it again if it were only continued; or NULL. */
static const char *use_of_terminal(const struct waiter *waiter, const struct task_stat *stat,
                                   int signal, const char **terminal)
{
    const uint32_t request = (uint32_t)waiter->args[1];
    const bool reads = is_in_call(waiter, "read") || is_in_call(waiter, "readv");
    const bool sets = is_in_call(waiter, "ioctl") && (request == TCSETS || request == TCSETSW ||
                                                      request == TCSETSF || request == TIOCSPGRP);
    const char *path;

    if (stat->field[STAT_TTY] == 0 || stat->field[STAT_FOREGROUND] == stat->field[STAT_PGID])
        return NULL;
    if ((reads || sets) && is_own_terminal(waiter, stat, &path)) {
        *terminal = path;
        return reads ? "reads" : "sets up";
    }
    return signal == SIGTTIN ? "reads" : signal == SIGTTOU ? "writes to" : NULL;
}

static void explain_stop(const struct waiter *waiter, const struct task_stat *stat, int signal,
                         struct wait *out)
{
    const char *use = use_of_terminal(waiter, stat, signal, &out->object);

    out->kind = "stop";
    out->advice = use ? "fg" : arena_printf(waiter->arena, "prun %d", waiter->pid);
    if (use)
        out->phrase =
            arena_printf(waiter->arena, "in a stop, as a background job that %s its terminal", use);
    else if (signal)
        out->phrase = arena_printf(waiter->arena, "in a stop by %s", linux_signal_name(signal));
    else
        out->phrase = "in a stop";
    add_string(&out->detail, "terminal", out->object);
}

static int explain_tracer(const struct waiter *waiter, pid_t tracer, struct wait *out)
{
    const char *name;

    out->kind = "tracer";
    out->holders_unknown = tracer <= 0;
    if (tracer <= 0) {
        out->phrase = "for a tracer in an outer pid namespace";
        return 0;
    }
    const pid_t pid = tracer_process(waiter->arena, tracer, &name);
    const bool is_direct = pid == process_of_thread(waiter->arena, tracer);

    out->phrase = "for its tracer";
    return add_wait_holder(out, (struct wait_holder){pid, is_direct ? tracer : 0, WAIT_CERTAIN,
                                                     is_direct ? NULL : "through its helper"});
}

int find_suspension(const struct waiter *waiter, struct wait *out)
{
    AUTO_ARENA struct arena arena = {0};
    struct task_stat stat;

    TRY(find_freeze(waiter, out));
    if (out->kind || (waiter->state != 'T' && waiter->state != 't') ||
        read_task_stat(AT_FDCWD, proc_path(waiter->pid, "stat").text, &stat) != 0)
        return 0;
    const int signal = stop_signal(&stat);
    const pid_t tracer =
        known_int(key_number(read_thread_file(&arena, waiter->tid, "status"), "TracerPid:", 10));

    out->nature = NATURE_BLOCKED;
    add_string(&out->detail, "signal", signal ? linux_signal_name(signal) : NULL);
    /* A tracer such as strace leaves a stopped job stopped, and waits for it to be continued. */
    if (waiter->state == 't' && !(tracer > 0 && waits_for_news_of(tracer, waiter->tid)))
        return explain_tracer(waiter, tracer, out);
    explain_stop(waiter, &stat, signal, out);
    if (tracer > 0)
        add_number(&out->detail, "tracer", PROC_VALUE_INT,
                   (uint64_t)process_of_thread(&arena, tracer));
    return 0;
}
