/* What the engines, and the parts of each, share. */
#pragma once

#include "trace/tracee.h"

#define SLEEPER_NS NS_PER_SEC

struct engine_operations {
    int (*begin)(void);
    int (*start_command)(const char *const argv[]);
    void (*prepare)(struct proc *);    /* what is slow, before anything is attached; or NULL */
    int (*add_process)(struct proc *); /* the caller keeps or closes the handle */
    int (*run)(void);                  /* calls session_loop(), which keeps its own error */
};
extern const struct engine_operations ptrace_engine, bpf_engine;

struct trace_root {
    pid_t pid;
    const char *operand; /* NULL for a command */
};

struct pending_process {
    struct proc *proc;
    const char *operand; /* NULL for a child that was followed */
};

extern struct trace_state {
    const struct trace_settings *settings;
    bool has_run;
    uint64_t lost, unseen;
    struct vector pending; /* of struct pending_process, for the next run */
    struct vector procs;   /* of struct proc *: every handle that is ours to close */
    pid_t left_stopped;
    bool command_ran;
    struct vector roots; /* of struct trace_root: what was asked for */
    struct proc *to_stop;
    pid_t thread_to_stop;
    bool tracks_mappings;
    struct proc_set stops; /* the calls to stop at */
} trace_state;

struct trace_stop {
    struct proc *proc;
    const struct proc_lwpstatus *status;
    struct tracee *tracee;
    bool held;       /* it has not been let run yet */
    bool was_spared; /* there is no status, and the control layer lets it run */
};

/* An event of a thread, at a time of CLOCK_MONOTONIC. */
struct trace_event trace_make_event(enum trace_kind kind, struct proc *proc, pid_t tid,
                                    uint64_t time);
/* Gives an event to the visitor, unless it has had enough or the event is not asked for. `stop` may
 * be NULL. */
void trace_report(struct trace_event *event, const struct trace_stop *stop);
/* A child can be under control without being followed: for its breakpoints, or its filter. */
bool trace_follows(pid_t pid);
int trace_keep_process(struct proc *proc);
void trace_drop_process(struct proc *proc);

/* calls.c */
void begin_traced_call(struct tracee *tracee, const struct proc_call *call,
                       const struct decode_limits *limits);
void end_traced_call(struct tracee *tracee, int64_t result);
const struct proc_value *decode_siginfo(struct arena *arena, const void *siginfo);
/* A copy of strings that each end in a NUL, as a list that ends with NULL. */
const char *const *split_at_nuls(struct arena *arena, const char *bytes, size_t length);

/* stops.c: each reads what it needs, lets the thread run if the settings allow, and then reports.
 */
int trace_handle_stop(struct proc *proc, const struct proc_lwpstatus *status);
/* The two ends of a call, for a thread that does not stop at them. The second reports it. */
void trace_open_call(struct proc *proc, struct tracee *tracee, const struct proc_call *call,
                     uint64_t time);
void trace_close_call(const struct trace_stop *stop, int64_t result, uint64_t time);
/* Reports a call whose thread will never come out of it, and forgets the thread. */
void trace_end_thread(struct proc *proc, struct tracee *tracee);
void trace_end_delay(struct tracee *tracee);

/* spared.c */
extern const struct spare_hooks trace_spare_hooks;
/* For a thread that is still spared: says that its calls may be missing. */
void trace_report_unseen(struct tracee *tracee);

/* descriptors.c */
void note_descriptors(struct tracee *tracee, bool at_exit);
/* Its context is the handle. */
descriptor_finder find_live_descriptor;

/* functions.c: plants breakpoints in the chosen functions of the code that is in a range. */
void plant_functions_in_range(struct proc *proc, uint64_t start, uint64_t end, bool is_running);
/* Before an attach: reads the symbols, and chooses among them. */
void choose_functions(struct proc *proc);
/* At the exit of any call: keeps up with what it has mapped or unmapped. */
void track_mappings(struct proc *proc, pid_t tid, const struct proc_call *call);
void add_mapping_calls(struct proc_set *calls);

/* nesting.c */
void trace_at_breakpoint(const struct trace_stop *stop);
/* A forked child is in the calls that its maker was. */
int inherit_activations(const struct tracee *maker, pid_t child);
