#pragma once

#include "cli/call_text.h"
#include "cli/cli.h"
#include "cli/suspend.h"
#include "trace/trace.h"

/* What the options come to. */
extern struct truss_options {
    struct trace_settings trace;
    struct decode_limits limits;
    struct proc_set calls;        /* to report; the trace may need more */
    struct proc_set verbose, raw; /* calls whose structures are shown whole, and not at all */
    struct proc_set stop_calls, stop_signals, stop_faults, stop_errors;
    struct proc_set reads, writes; /* descriptors whose data is shown whole */
    struct proc_set fds;
    struct vector paths; /* of const char *, absolute */
    uint64_t slower_than, most_events;
    const char *output, *timeline;
    bool attach, count, histogram, failed, by_fd, show_paths, stack;
    bool queued; /* the processes do not wait for the output */
    bool show_argv, show_envp;
    bool show_pid, show_tid, since_start, since_last, time_in_call;
} truss_options;

/* main.c: whether the selected stream has room for an event. One that must be told always has. */
bool admit_event(const struct trace_event *event);

/* options.c */
void parse_truss_options(int argc, char **argv);

/* hints.c: these exit with advice if they have any. */
void reject_strace_options(char **argv);
_Noreturn void reject_word(const char *kind, const char *word, const char *(*name_of_member)(int));

/* lists.c: a set that options such as -t build, from left to right. */
struct vocabulary {
    const char *kind; /* what an item is called in a complaint */
    /* Adds what a word names to `found`. False if it names nothing. */
    bool (*look_up)(const char *word, struct proc_set *found);
    const char *(*name_of)(int member);
};
extern const struct vocabulary call_words, signal_words, fault_words, error_words, descriptor_words;

struct set_option {
    struct proc_set *set;
    const struct vocabulary *words;
    bool begun;
};
void parse_set_option(struct set_option *list, const char *text);
/* The member that stands for a descriptor in a set of them. */
int descriptor_member(int fd);

/* filter.c */
void add_path_filter(const char *path);
/* Whether -r or -w asks for all of this call's data. */
bool is_dumped(const struct traced_call *call);
/* The same, as far as can be told before it is decoded. */
bool may_be_dumped(const struct proc_call *call, bool any_descriptor);
void add_dumped_calls(struct proc_set *calls);
bool is_wanted_event(const struct trace_event *event);
bool should_leave_stopped(const struct trace_event *event);

/* inject.c */
void add_injection(const char *text);

/* patterns.c: -u and -U. */
void add_function_pattern(const char *text, bool stops);

/* The views. */
void print_event(const struct trace_event *event);
void print_preamble(void);
void begin_line(const struct trace_event *event);
/* Only the first few of `count` threads that were left alone have had a line. */
void print_other_unseen(uint64_t count);
bool has_json(const struct trace_event *event);
void put_event(const struct trace_event *event);
void begin_event(const char *event);
void put_outcome(const struct traced_call *traced);
/* "read", or "syscall_9999" for a number that no call has. It lasts until the next call. */
const char *call_name(const struct proc_call *call);

/* details.c: the lines under an event's own. */
void print_details(const struct trace_event *event);
void print_words(const struct trace_event *event, const char *label, const char *const *words);
/* Visits the stack of the event's thread if it is asked for, and tells whether it did. */
bool visit_stack(const struct trace_event *event, int (*visit)(const struct proc_stack *, void *));

/* timeline.c */
void open_timeline(void);
void add_to_timeline(const struct trace_event *event);
void add_gap_to_timeline(const struct gap *gap);
void flush_timeline(void);
/* False, having complained, if it could not be written. */
bool close_timeline(void);

/* summary.c */
void count_event(const struct trace_event *event);
void add_sums(const struct call_sums *sums);
void show_summary(const struct trace_totals *totals);

/* histogram.c */
struct histogram {
    uint64_t counts[64]; /* the nth, of durations below 2^n microseconds and not below half that */
};
void histogram_add(struct histogram *histogram, uint64_t nanoseconds);
void print_histogram(const char *name, const struct histogram *histogram);
void put_histogram(const struct histogram *histogram);
