#pragma once

#include "util/util.h"

struct frame_style {
    struct proc *proc;
    int digits; /* of a pc */
    bool has_arguments;
};

/* The start of a frame's line. */
void print_pc(const struct frame_style *style, uint64_t pc);
void print_frame(const struct frame_style *style, const struct proc_frame *frame);
void print_truncation(const char *why);
void put_styled_frames(const char *key, const struct frame_style *style,
                       const struct proc_stack *stack);

/* Without arguments. */
static inline void put_frames(const char *key, struct proc *proc, const struct proc_stack *stack)
{
    put_styled_frames(key, &(struct frame_style){.proc = proc}, stack);
}
