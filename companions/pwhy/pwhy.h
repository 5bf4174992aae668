#pragma once

#include "cli/cli.h"
#include "waits/report.h"

enum { STACK_DEPTH = 64 };

/* words.c */
const char *verdict_name(enum verdict verdict);
const char *state_of(const struct seen_thread *thread);
/* Whether a thread is told of as running, and not by the wait that it was caught in. */
bool is_running(const struct seen_thread *thread);
/* The root that says the most; or NULL. */
const struct seen_thread *main_root(const struct wait_report *report);
/* The command to run next, or NULL. */
const char *next_command(const struct wait_report *report, struct arena *arena);

/* sentences.c */
/* "812 (tar)"; the name may be NULL. */
void print_id(pid_t id, const char *name);
/* The same, or "thread 815 (worker) of 812" */
void print_name(const struct wait_report *report, const struct seen_thread *thread);
/* "is stopped", "waits for a lock on /run/job.lock" */
void print_doing(const struct seen_thread *thread);
/* ", on 70% of a CPU", if that is known. */
void print_cpu_share(const struct seen_thread *thread);
void print_waits(const struct wait_report *report);

void print_report(struct proc *proc, const struct wait_report *report);
void put_report(struct proc *proc, const struct wait_report *report);
