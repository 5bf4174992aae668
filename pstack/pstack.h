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
    bool group, decode, has_debuginfod;
    uint64_t rate;     /* samples a second; 0 for one snapshot */
    uint64_t duration; /* 0: until the user or the process ends it */
    const char *svg;
} pstack_settings;

static inline bool is_live(const struct proc_psinfo *info)
{
    return equal(info->source, "live");
}

/* text.c */
/* A label, centred in dashes. */
void print_banner(const char *label, const char *name);
void print_stack(const struct frame_style *style, const struct proc_stack *stack,
                 bool with_arguments);

/* Prints ids in the syntax of an operand's thread list. Each item begins with its pid_t. */
void print_ids(const void *items, size_t count, size_t item_size);

/* json.c: the keys that a thread and a group have in common. */
void put_stack(const struct frame_style *style, const struct proc_stack *stack,
               bool with_arguments);
const char *gil_name(enum proc_gil gil); /* NULL if it is not known */
void put_thread(const struct frame_style *style, const struct proc_stack *stack);

/* group.c */
void add_to_group(const struct proc_stack *stack);
/* Shows the groups, largest first, if `style` is not NULL; and forgets them. */
void end_groups(const struct frame_style *style);

/* runtimes.c: names the runtimes, and says which are not read. Returns whether any has tasks. */
bool show_runtimes(struct proc *proc);

/* tasks.c */
int show_tasks(const struct frame_style *style, struct wait_graph *waits);

/* waiters.c: `pid` is the operand's. With --group, the text view sorts the report's waiters. */
void print_waiters(pid_t pid, struct deadlock_report *report);
void put_waiters(const struct deadlock_report *report);

/* nameless.c: the advice is for all stacks that have been noted, and only goes with text. */
void note_nameless_frames(const struct proc_stack *stack);
void advise_on_names(void);

/* sample.c: samples all operands, writes the profile, and exits. */
int take_profile(void);
