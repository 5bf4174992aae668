/* Waiting for the reports of traced threads. wait.c says how that is kept cheap. */
#pragma once

#include "control/thread.h"

struct report {
    pid_t tid;
    bool ended;
    int status;
};

/* Handles at least one report, or fails with ETIMEDOUT, ECHILD, or if `cancellable` EINTR or
 * ECANCELED. */
int reports_pump(uint64_t deadline, bool cancellable);
int reports_pump_until(bool (*done)(void *), void *context, uint64_t deadline, bool cancellable);
/* Handles the report of one thread, if it has one. */
bool report_poll(pid_t tid);
/* The same for each thread of a process, or with NULL for every thread. */
void reports_poll_each(struct control *control);
/* Calls `act` for each thread. Among thousands it handles reports on the way, so that no thread has
 * to wait for the whole pass. So it must not be called while a report is being handled. */
void control_act_on_threads(struct control *control, void (*act)(struct thread *));
/* Whether an answer of waitid is of a thread's end, and not of a stop. */
bool waitid_tells_of_end(const siginfo_t *info);
/* Looks at one thread's report without consuming it. */
bool report_peek(pid_t tid, struct report *out);
void report_consume(pid_t tid);
bool is_our_tracee(pid_t tid);
/* The thread is likely to be the next to report. */
void report_expect_soon(pid_t tid);
/* Keeps the descriptor of proc_event_fd() true, and passes `result` through. */
int event_update_fd(int result);
