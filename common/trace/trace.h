/* Turns the stops of traced processes into whole events: a call once, with arguments and result. */
#pragma once

#include "syscall/decode.h"

enum trace_kind {
    TRACE_CALL,
    TRACE_SLEEPING, /* a call that has lasted a second, and will be reported again at its end */
    TRACE_BORN,     /* a new process or thread, with the call of its maker */
    TRACE_SIGNAL,
    TRACE_FAULT,
    TRACE_JOB_STOP,
    TRACE_EXIT,
    TRACE_KINDS,
};

enum call_end {
    CALL_RETURNED,
    CALL_NEVER_RETURNS, /* such as exit */
    CALL_UNFINISHED,    /* it goes on, or its thread was ended in it */
};

struct traced_call {
    struct proc_call call;
    enum call_end end;
    enum call_result result_kind;
    const struct proc_value *args; /* a record; NULL when calls are only counted */
    uint64_t duration, cpu_time;
    pid_t child;             /* that it made, by our id for it, which its result may not be */
    const char *const *argv; /* after an exec */
};

/* It lasts until the visitor returns. */
struct trace_event {
    enum trace_kind kind;
    pid_t pid, tid;
    bool threaded;                  /* the process has other threads */
    uint64_t time;                  /* since the epoch; of a call, its end */
    const struct traced_call *call; /* for a signal, the call that it broke into, or NULL */
    int number;                     /* the signal, the fault, or the wait status */
    const char *disposition;        /* "default", "ignored" or "caught" */
    const struct proc_value *siginfo;
    uint64_t pc;
};

struct trace_settings {
    struct proc_set calls, signals, faults;
    bool follow;
    bool sleepers;   /* report TRACE_SLEEPING */
    bool count_only; /* decode nothing */
    bool cpu_times;
    struct decode_limits limits;
    /* Returns false to end the trace. */
    bool (*visit)(const struct trace_event *);
    /* Called within a moment of any event, and not often: the time to flush. */
    bool (*rest)(void);
};

/* What is known once the trace has ended. */
struct trace_totals {
    uint64_t elapsed, cpu_time;
    bool command_ran; /* its exec succeeded */
    int wait_status;  /* of the command; -1 if we were told to finish before it had */
};

/* There is one trace in a program, and it runs under proc_guard(). The settings are not copied. */
void trace_begin(const struct trace_settings *settings);
int trace_command(const char *const argv[]);
/* Takes the handle over, also when it fails. */
int trace_process(struct proc *proc);
/* Reports events until no process is left, the visitor has had enough or the guard ends the work.
 * Then it lets every process go. */
int trace_run(struct trace_totals *totals);
/* Waits for a command that has outlived its trace. */
void trace_await_command(struct trace_totals *totals);
