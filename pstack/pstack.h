#pragma once

#include "cli/cli.h"

/* What the options come to. */
extern struct asked {
    unsigned options; /* PROC_STACKS_* */
    size_t depth;
    bool group;
} asked;

/* text.c */
struct text_style {
    struct proc *proc;
    int digits; /* of a pc */
};
/* A label, centred in dashes. */
void print_banner(const char *label, const char *name);
void print_stack(const struct text_style *style, const struct proc_stack *stack,
                 bool with_arguments);

/* json.c: the keys that a thread and a group have in common. */
void put_stack(struct proc *proc, const struct proc_stack *stack, bool with_arguments);
void put_thread(struct proc *proc, const struct proc_stack *stack);

/* group.c */
void add_to_group(const struct proc_stack *stack);
/* Shows the groups, largest first, if `style` is not NULL; and forgets them. */
void end_groups(const struct text_style *style);
