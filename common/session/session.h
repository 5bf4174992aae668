/*
 * The event loop of a tool that follows processes over time, as truss and pwatch do.
 *
 * A session is made of runs. Each run attaches to the processes, handles their events, and releases
 * them. There is only one, unless the tool's job is suspended: that ends the run, and another
 * begins when the job is continued. A session runs under proc_guard(), which tells it of both a
 * suspension and a request to finish by cancelling its waits. So an engine has this shape:
 *
 *     session_begin(settings);
 *     do {
 *         attach, call session_loop(), and release;
 *     } while (session_resumes());
 *     return session_result();
 */
#pragma once

#include "util/util.h"

struct session_settings {
    uint64_t duration; /* 0 for no limit; time between runs does not count */
    /* Called soon after any event, and otherwise once a second. False ends the session. */
    bool (*flush)(void);
    /* Called after a cancellation, with nothing attached. It waits until the job is continued, and
     * returns false if the tool is to finish instead. Not called for a command. */
    bool (*resumes)(void);
};

/* There is one in a program. */
extern struct session {
    const struct session_settings *settings;
    uint64_t epoch_offset; /* what turns a time of CLOCK_MONOTONIC into one since the epoch */

    /* The engine sets these. */
    bool enough;     /* no more events are wanted; a failed flush or a shortage sets it too */
    bool unflushed;  /* an event has been reported since the last flush */
    pid_t command;   /* the process that the tool has started, or 0 */
    int wait_status; /* of the command; -1 until it has ended */
    /* The clock of the duration: when this run began, and how long the earlier ones took. */
    uint64_t began, elapsed;

    bool cancelled; /* the guard has ended this run */
    uint64_t flushed_at;
    unsigned shortages; /* shortage_count() when the session began */
    int error;
    /* The words of that error: proc_error() belongs to one thread, and is overwritten. */
    char message[LONGEST_ERROR];
} current_session;

/* Where the events of a run come from. */
struct event_source {
    /* Does what is due at `now`, and returns when the next thing is, or FOREVER. */
    uint64_t (*run_timers)(uint64_t now);
    /* Waits for at most `timeout` milliseconds, and handles what has come. ECHILD if no process is
     * left, ECANCELED if the guard has cancelled the wait. */
    int (*take_events)(int timeout);
    bool serves_to_the_end; /* its processes need it even when no more events are wanted */
};

/* The settings are not copied. */
void session_begin(const struct session_settings *settings);
/* Calls `run`, which attaches with ptrace, in the thread that has to be the tracer. */
void session_run_as_tracer(void (*run)(void));
/* Handles events until the time is up, there have been enough, no process is left, the guard
 * cancels the run or the source fails. */
void session_loop(const struct event_source *source);
/* For take_events(): gives the next event of the processes under ptrace to `handle`, if one comes
 * in time. */
int session_take_ptrace_event(int timeout, int (*handle)(const struct proc_event *));

/* When the time is up, by CLOCK_MONOTONIC; or FOREVER. */
uint64_t session_deadline(void);
/* Whether the run that has just ended is followed by another, should the job be continued. */
bool session_may_resume(void);
/* If so, and nothing has failed, this waits for the job. True if the next run is to begin. */
bool session_resumes(void);
/* Whether descriptors or memory have run out since the session began. What is worked out after that
 * cannot be trusted, so this also sets `enough`. */
bool session_check_shortage(void);

/* Records the session's first error, with the message in proc_error(). Returns `error`, which may
 * be 0. */
int session_fail(int error);
/* Fails with a shortage or that error, if there has been either. */
int session_result(void);
