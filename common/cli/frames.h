#pragma once

#include "util/util.h"

struct frame_style {
    struct proc *proc;
    int digits; /* of a pc */
    bool has_arguments;
};

/* Whether a runtime has told of a frame, so that its pc is not in code of its own in any file. */
static inline bool is_interpreted(const struct proc_frame *frame)
{
    return frame->language && frame->module_address == PROC_UNKNOWN;
}

/* The start of a frame's line. */
void print_pc(const struct frame_style *style, uint64_t pc);
void print_frame(const struct frame_style *style, const struct proc_frame *frame);
/* "  at FILE:LINE", as far as those are known. */
void print_source_place(const struct proc_frame *frame);
void print_truncation(const char *why);
void put_frame(const char *key, const struct frame_style *style, const struct proc_frame *frame);
void put_frame_list(const char *key, const struct frame_style *style,
                    const struct proc_frame *const *frames, size_t count);

/* Without arguments. */
static inline void put_frames(const char *key, struct proc *proc, const struct proc_stack *stack)
{
    put_frame_list(key, &(struct frame_style){.proc = proc}, stack->frames, stack->nframes);
}
