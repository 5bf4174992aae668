#pragma once

#include "cli/cli.h"
#include "trace/trace.h"

/* What the options come to. */
extern struct asked {
    struct trace_settings trace;
    struct proc_set verbose; /* calls whose structures are shown whole */
    const char *output;
    bool attach, count;
    bool show_pid, show_tid;
} asked;

/* options.c */
void parse_request(int argc, char **argv);

/* lists.c: a set that options such as -t build, from left to right. */
struct list {
    struct proc_set *set;
    const char *kind; /* what an item is called in a complaint */
    /* Adds what a word names to `found`. False if it names nothing. */
    bool (*look_up)(const char *word, struct proc_set *found);
    bool begun;
};
void parse_list(struct list *list, const char *text);
bool look_up_call(const char *word, struct proc_set *found);
bool look_up_signal(const char *word, struct proc_set *found);
bool look_up_fault(const char *word, struct proc_set *found);

/* The views. */
void print_event(const struct trace_event *event);
void put_event(const struct trace_event *event);
void begin_event(const char *event);
/* "read", or "syscall_9999" for a number that no call has. It lasts until the next call. */
const char *call_name(const struct proc_call *call);

/* values.c */
void print_arguments(const struct proc_value *args, bool verbose);
void print_siginfo(const struct proc_value *siginfo);

/* summary.c */
void count_event(const struct trace_event *event);
void show_summary(const struct trace_totals *totals);
