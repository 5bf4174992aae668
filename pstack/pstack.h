#pragma once

#include "cli/cli.h"
#include "cli/decoded.h"
#include "cli/frames.h"
#include "stacks/deadlock.h"

enum { ANY_MANAGED = PROC_STACKS_MANAGED | PROC_STACKS_ONLY_MANAGED };

/* What the command line asks for. */
extern struct pstack_settings {
    unsigned options; /* PROC_STACKS_* */
    size_t depth;
    bool group, merge, decode, has_debuginfod;
    uint64_t rate;     /* samples a second; 0 for one snapshot */
    uint64_t duration; /* 0: until the user or the process ends it */
    const char *svg;
} pstack_settings;

static inline bool is_live(const struct proc_psinfo *info)
{
    return equal(info->source, "live");
}

static inline bool shows_only_managed(void)
{
    return pstack_settings.options & PROC_STACKS_ONLY_MANAGED;
}

/* text.c */
/* A label, centred in dashes. */
void print_banner(const char *label, const char *name);
/* A line for the program's own name of a thread, unless that is the kernel's. */
void print_runtime_name(const struct proc_stack *stack);
void print_stack(const struct frame_style *style, const struct proc_stack *stack,
                 bool with_arguments);

/* Prints at most `most` ranges, in the syntax of an operand's thread list. Returns how many numbers
 * that leaves out. */
size_t print_ranges(const uint64_t *numbers, size_t count, size_t most);
/* The same for items that each begin with a pid_t. */
void print_ids(const void *items, size_t count, size_t item_size);

/* json.c: the keys that a thread and a group have in common. */
void put_stack(const struct frame_style *style, const struct proc_stack *stack,
               bool with_arguments);
void put_thread(const struct frame_style *style, const struct proc_stack *stack);

/* snapshot.c */
/* The header, and a core's fatal signal. */
void print_process(struct proc *proc, const struct proc_psinfo *info);
int show_process(struct proc *proc, const struct proc_psinfo *info);

/* merge.c: examines one process for --merge, and in the end shows them all. */
int merge_process(struct proc *proc, const struct proc_psinfo *info);
void show_merged(void);

/* runtimes.c */
/* The list ends with NULL. It is empty with --frames native. */
const struct proc_runtime *const *runtimes_of(struct proc *proc);
bool wants_tasks(struct proc *proc);
/* Text has a line for each that is not read. */
void show_runtimes(const struct proc_runtime *runtimes, size_t count);
void show_runtimes_of(struct proc *proc);

/* waiters.c: `pid` is the operand's. The text view sorts the report's lists. */
void print_waiters(pid_t pid, struct deadlock_report *report);

/* waiters_json.c */
void put_waiters(const struct deadlock_report *report);
bool any_is_timed(const struct vector *cycle);

/* verdict.c: what was checked, and whether a deadlock can be ruled out. */
void print_verdict(const struct deadlock_report *report);

/* nameless.c: the advice is for all stacks that have been noted, and only goes with text. */
void note_nameless_frames(const struct proc_stack *stack);
void advise_on_names(void);

/* sample.c: samples all operands, writes the profile, and exits. */
int take_profile(void);
