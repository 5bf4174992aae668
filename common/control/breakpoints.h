/*
 * Breakpoints that the control layer knows of, so that however it ends none is left in a process or
 * in its children, and no trap of theirs is delivered.
 */
#pragma once

#include "control/control.h"

struct breakpoint {
    RB_ENTRY(breakpoint) by_address;
    uint64_t address;
    uint8_t original[4];
    /* For whoever planted it. */
    const void *function;
    bool is_return;
};

/* Finds one, or plants it; NULL if the code cannot be written. */
struct breakpoint *plant(struct control *control, uint64_t address);
struct breakpoint *find_breakpoint(const struct control *control, uint64_t address);
/* The range has been unmapped or replaced. */
void forget_breakpoints(struct control *control, uint64_t start, uint64_t end);
/* A thread that is held on a planted breakpoint does the instruction under it, and runs on. */
void pass_breakpoint(struct thread *thread);
/* Why the process has had all its breakpoints taken out, and gets no more; or NULL. */
const char *why_retired(const struct control *control);
bool shares_breakpoints(const struct control *control);

/* For the rest of the control layer. */
/* At the stop of a breakpoint's trap: if it is one of these, puts the pc back on it. */
bool claim_breakpoint(struct thread *thread);
/* The kernel resets the handler of a thread that meets a breakpoint while it holds or ignores
 * SIGTRAP. So before the thread runs, the signal is let through. Where that cannot help, as seen at
 * a SIGTRAP's stop or at the exit from a call, the breakpoints are retired. */
void hide_trap(struct thread *thread);
void note_trap(struct thread *thread);
void note_trap_action(struct thread *thread);
void inherit_breakpoints(const struct thread *parent, struct control *child);
/* Takes them out of the memory of a process: the control's own, or a child that it will not keep.
 */
void lift_breakpoints(const struct control *control, pid_t pid);
void drop_breakpoints(struct control *control);
