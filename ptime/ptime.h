#pragma once

#include "cli/cli.h"
#include "kernel/cpus.h"
#include "microstates/contention.h"
#include "microstates/microstates.h"
#include "ptime/job.h"

extern struct ptime_settings {
    bool microstates, threads, usage, tree;
    uint64_t timeout, interval, count;
    uint64_t top; /* or 0 */
} settings;
extern const char ptime_legend[];

/* One answer, of which text and JSON are the two views. */
struct time_report {
    uint64_t real, max_rss;
    struct account total;
    struct vector threads, programs; /* of accounts */
    size_t omitted;                  /* rows that --top has left out */
    bool measured;                   /* by BPF */
    bool saved_states;               /* the microstates are in the record */
    struct contention contention;
    const struct job *job; /* NULL for a process that was running already */
};

void report_deinit(struct time_report *report);
#define AUTO_REPORT __attribute__((cleanup(report_deinit)))
/*
 * Sets the total to the sum of the rows that BPF gave. A counter that the rows lack keeps its value
 * from the kernel.
 */
void total_measured_rows(struct time_report *report);
/* Puts the threads in order of id, and the sum of ended ones last. */
void sort_threads(struct time_report *report);
/* With --top, keeps only the busiest threads, and puts the busiest first. */
void keep_top_threads(struct time_report *report);
/* Says on standard error what the reports lack, and why. */
void explain_unmeasured(const char *reason);

_Noreturn void time_command(char **argv);
/* All that /proc has of a process's life so far, with a row for every thread. */
int read_process_times(struct proc *proc, struct time_report *report);
/* Drops the threads that the operand's list leaves out. */
void select_threads(const struct proc *proc, struct time_report *report);
_Noreturn void time_processes(void);
_Noreturn void watch_processes(void);

struct measure_name {
    const char *key;     /* in JSON, and the label in text */
    const char *heading; /* of its column in an interval's table */
};
extern const struct measure_name measure_names[MEASURES];
/* In blocks of 512 bytes. */
uint64_t blocks_of(uint64_t bytes);

void print_report(const struct time_report *report);
void print_interval(const struct time_report *report);
void print_contention(const struct contention *contention);
/* Without -m the report keeps to its three lines, and this says on standard error what they hide.
 */
void mention_throttling(const struct contention *contention, const char *who);
/* These add to the open object. */
void put_report(const struct time_report *report);
void put_contention(const struct contention *contention);
