/*
 * Job control for the tools' helper. The helper is in a process group of its own, so Ctrl-Z stops
 * only its caller. After guard_follow_stops() the caller tells it, and the helper is then suspended
 * until the job is continued. It never really stops, so that it can still see its caller die.
 */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

enum guard_stops {
    GUARD_GOES_ON,      /* as for any other caller of proc_guard() */
    GUARD_FINISHES,     /* what is in hand is finished first */
    GUARD_CANCELS,      /* waits fail with ECANCELED, and proc_guard_fd() is readable */
    GUARD_WITH_COMMAND, /* a command that the helper started stops with the job, and stays held */
};

/* Before the helper is made. */
void guard_follow_stops(enum guard_stops manner);
enum guard_stops guard_manner(void);

/* Readable once the helper should finish, and while it is suspended. Each may be -1. */
int guard_ending_fd(void);
int guard_suspension_fd(void);
bool guard_is_ending(void);
bool guard_is_suspended(void);

/* Waits while the helper is suspended; false if it should finish. `has_let_go` tells the caller,
 * who waits a moment for that, that it may stop now. Any thread may call this. */
bool guard_await_continue(bool has_let_go);
/* Before a write to a terminal: stops a job in the background, as `stty tostop` would have it. */
void guard_heed_tostop(int terminal);

/* proc_guard() with no function to run. It returns at once in the helper, which has proc_guard_fd()
 * and must end by exit(), and in the caller when the helper has ended. */
int guard_fork(unsigned flags, int *result, int *signal);
bool guard_cancelled(void);
/* Waits for a child that has been released, unless the work is cancelled first. */
void await_command(pid_t pid, int *wait_status);
/* In a new child: takes back the signal mask and process group of the guard's caller. */
void guard_leave(void);
