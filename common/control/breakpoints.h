/*
 * Breakpoints that the control layer knows of, so that however it ends none is left in a process or
 * in its children, and no trap of theirs is delivered.
 */
#pragma once

#include <bsd/sys/tree.h>

#include "util/util.h"

struct control;
struct proc_map;

struct breakpoint {
    RB_ENTRY(breakpoint) by_address;
    uint64_t address;
    uint8_t original[4];
    /* For whoever planted it. */
    const void *function;
    bool is_return;
};

/* Before the first is planted. With `in_children` a forked child keeps its copies of them. */
void breakpoints_enable(struct control *control, bool in_children);
/* Finds one, or plants it; NULL if the code cannot be written. */
struct breakpoint *breakpoint_plant(struct control *control, uint64_t address);
struct breakpoint *breakpoint_find(const struct control *control, uint64_t address);
/* Reads code as it would be without them. */
int breakpoints_read_code(const struct control *control, uint64_t address, uint8_t *code,
                          size_t size);
/* The range has been unmapped or replaced. */
void breakpoints_forget(struct control *control, uint64_t start, uint64_t end);
/* Forgets those in whose place other bytes now stand, and returns whether there were any. Zeros do
 * not count, since a copy of the code, with its breakpoints, may be about to fill them. */
bool breakpoints_forget_lost(struct control *control, uint64_t start, uint64_t end);
bool breakpoints_are_within(const struct control *control, uint64_t start, uint64_t end);
/* Takes out those that the program has copied into a shared mapping, by means of a held thread. */
int breakpoints_lift_shared(pid_t tid, const struct proc_map *code);
/* A thread that is held on a planted breakpoint does the instruction under it, and runs on. */
void breakpoint_pass(pid_t tid);
/* Why the process has had all its breakpoints taken out, and gets no more; or NULL. */
const char *breakpoints_why_retired(const struct control *control);
bool breakpoints_are_shared(const struct control *control);
