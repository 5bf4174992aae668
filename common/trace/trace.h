/* Turns the stops of traced processes into whole events: a call once, with arguments and result. */
#pragma once

#include "session/session.h"
#include "syscall/decode.h"
#include "syscall/descriptors.h"

enum trace_kind {
    TRACE_CALL,
    TRACE_SLEEPING, /* a call that has lasted a second, and will be reported again at its end */
    TRACE_BORN,     /* a new process or thread, with the call of its maker */
    TRACE_SIGNAL,
    TRACE_FAULT,
    TRACE_JOB_STOP,
    TRACE_EXIT,
    TRACE_FUNCTION_CALL,
    TRACE_FUNCTION_RETURN,
    TRACE_LOST,   /* events that the BPF engine could not pass on */
    TRACE_UNSEEN, /* a thread was left alone in `call`, and may have made others after it */
    TRACE_KINDS,
};

enum call_end {
    CALL_RETURNED,
    CALL_NEVER_RETURNS, /* such as exit */
    CALL_UNFINISHED,    /* it goes on, or its thread was ended in it */
};

/* What is done to a call on its way in. */
struct tampering {
    int error; /* it is not made, and fails with this */
    uint64_t delay;
};

struct traced_call {
    struct proc_call call;
    enum call_end end;
    enum call_result result_kind;
    const struct proc_value *args; /* a record; NULL when calls are only counted */
    uint64_t duration, cpu_time;
    pid_t child; /* that it made, by our id for it, which its result may not be */
    const char *const *argv, *const *envp; /* after an exec */
    /* A list of records: fd, path, and for a socket protocol, local and peer. The last is that of
     * the result, if that is a descriptor. */
    const struct proc_value *descriptors;
    struct tampering tampering;
    int argc;
    const struct proc_value *meaning; /* the result by name, or NULL */
    bool incomplete;                  /* some of what its arguments point to could not be copied */
    const char *root; /* with `roots`: where its thread's root is among those paths, or NULL */
};

/* Calls that the kernel has counted. */
struct call_sums {
    const char *name;
    uint64_t calls, errors, wall_time;
    uint64_t latencies[64]; /* the nth, of those below 2^n microseconds and not below half that */
};

enum function_choice {
    FUNCTION_TRACED = 1 << 0,
    FUNCTION_INTERNAL = 1 << 1, /* also when its own library calls it */
    FUNCTION_STOPS = 1 << 2,    /* for the visitor to act on */
};

struct traced_function {
    const char *library, *name;
    unsigned choice;
    size_t nargs;
    uint64_t args[6];
    int64_t result;
    uint64_t raw_result; /* without its sign spread over 64 bits */
    bool unwound;        /* a longjmp, an exception or a panic left it, so it has no result */
    bool hides_result;   /* that is somewhere on the stack */
    uint64_t goroutine;  /* the address of its g, or 0 */
    uint64_t duration;
};

struct loss_cause {
    const char *name, *words;
};

/* It lasts until the visitor returns. */
struct trace_event {
    enum trace_kind kind;
    pid_t pid, tid;
    bool threaded;                  /* the process has other threads */
    uint64_t time;                  /* since the epoch; of a call, its end */
    const struct traced_call *call; /* for a signal, the call that it broke into, or NULL */
    int number;                     /* the signal, the fault, or the wait status */
    const char *disposition;        /* "default", "ignored" or "caught"; NULL if unknown */
    const struct proc_value *siginfo;
    uint64_t pc;
    uint64_t count; /* of lost events */
    const struct loss_cause *cause;
    const char *why; /* a thread was left alone */
    bool can_stop;   /* TRACE_LEAVE_STOPPED may be the verdict */
    const struct traced_function *function;
    size_t depth;          /* how many traced functions the thread is in */
    struct proc *held;     /* its process, if the thread stands still during the visit */
    uint64_t *thread_note; /* the visitor's own, 0 at first; NULL if the thread is not known */
};

enum trace_verdict {
    TRACE_GO_ON,
    TRACE_ENOUGH,
    TRACE_LEAVE_STOPPED, /* end the trace, with this process stopped where it is */
};

enum trace_engine {
    ENGINE_PTRACE,
    ENGINE_SECCOMP, /* ptrace, with a filter that picks the calls of a command */
    ENGINE_BPF,     /* stops nothing, so it can neither hold, tamper nor trace functions */
};

struct trace_settings {
    struct session_settings session;
    enum trace_engine engine;
    struct proc_set calls, signals, faults;
    bool follow;
    bool sleepers;   /* report TRACE_SLEEPING */
    bool count_only; /* decode nothing */
    bool cpu_times, descriptors, roots, environments;
    bool hold;   /* keep a thread stopped until its event has been visited */
    bool stacks; /* the visitor walks the stacks of those threads */
    bool force;  /* stop a thread even in a call that a stop would change */

    /* For the BPF engine. The visitor must still filter for itself. */
    bool failed_only;
    uint64_t slower_than, buffer_size;
    const char *cgroup;
    void (*sum)(const struct call_sums *); /* if set, it gets most calls, at the end */

    /* Called once, if set, when a process is being stopped very often. */
    void (*when_busy)(void);
    /* With `at_most`, for any call of that kind. */
    const struct decode_limits *(*limits)(const struct proc_call *, bool at_most);
    /* These two may be NULL. With no `name`, the second tells whether any function could be chosen.
     */
    struct tampering (*tamper)(const struct proc_call *);
    unsigned (*choose_function)(const char *library, const char *name, const char *symbol);

    enum trace_verdict (*visit)(const struct trace_event *);
    /* The outcome of the first attach to what trace_process() was given. */
    void (*attached)(const char *operand, struct proc *proc, int error);
    /* For what goes wrong without ending the trace. */
    void (*warn)(pid_t pid, const char *what, const char *why);
    /* For each of a process's proc_warnings(), once it has been let go, and for one that cannot
     * be attached to again. */
    void (*warned)(pid_t pid, const char *text);
};

/* What is known once the trace has ended. */
struct trace_totals {
    uint64_t elapsed, cpu_time, lost;
    uint64_t unseen;  /* how many TRACE_UNSEEN there were */
    bool has_run;     /* there was something to trace */
    bool command_ran; /* its exec succeeded */
    int wait_status;  /* of the command; -1 if we were told to finish before it had */
    pid_t left_stopped;
};

/* There is one trace in a program, and it runs under proc_guard(). The settings are not copied. */
int trace_begin(const struct trace_settings *settings);
int trace_command(const char *const argv[]);
/* Opens a process and reads the names that will be needed, but leaves the attach to trace_run().
 * The operand is not copied. */
int trace_process(const char *operand);
/* Reports events until no process is left, the visitor has had enough or the guard ends the work.
 * Then it releases every process. */
int trace_run(struct trace_totals *totals);
void trace_deinit(void);
/* Waits for a command that has outlived its trace. */
void trace_await_command(struct trace_totals *totals);

/* The record of a descriptor in a call's list, as it was at the entry or as the result; or NULL. */
const struct proc_value *traced_descriptor(const struct traced_call *call, int fd, bool as_result);
