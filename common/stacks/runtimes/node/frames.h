/* One frame of V8's on a thread's stack. */
#pragma once

#include "stacks/runtimes/node/v8.h"

struct v8_walk {
    struct v8 *v8;
    const struct native_thread *thread;
    struct managed_stack *stack;
    size_t index;
    const struct unwind_step *step;
};

/* What the slots of the frame at a step's frame pointer hold. */
struct v8_slots {
    bool is_marked; /* a stub has a number in the place of the context, or it is not there yet */
    struct v8_object closure, shared;
    /* If the interpreter or baseline code made the frame. A builtin may keep some there too. */
    struct v8_object bytecode;
    bool is_interpreted;
    int32_t offset; /* then: the last that was saved */
};

/* slots.c: offsets count from the frame pointer. */
bool v8_read_slot(const struct v8_walk *walk, int64_t offset, uint64_t *word);
struct v8_slots v8_read_slots(const struct v8_walk *walk);
bool v8_has_own_bytecode(const struct v8_walk *walk, const struct v8_slots *slots);
bool v8_is_stub(const struct v8_walk *walk);
bool v8_has_context(const struct v8_walk *walk);
/* For a frame whose bytecode is certain: finds its function, if the closure does not lead to it. */
void v8_confirm_function(const struct v8_walk *walk, struct v8_slots *slots);
/* For the innermost frame: says so if it is that of Atomics.wait(). */
void v8_note_wait(const struct v8_walk *walk);

/* interpreter.c: where in the source an interpreted frame is, or NO_POSITION. */
int32_t v8_interpreted_position(const struct v8_walk *walk, struct v8_object bytecode,
                                int32_t saved);
