/* The frames of generated code. */
#pragma once

#include "stacks/runtimes/java/hotspot.h"

/* A frame's registers. In compiled code fp is a register like any other, but it is always saved. */
struct place {
    uint64_t pc, sp, fp;
};

/* Words below an interpreted frame's fp. */
enum { SENDER_SP_SLOT = 1, LAST_SP_SLOT = 2, METHOD_SLOT = 3 };
/* The caller's fp and the return address, which end every frame. */
enum { RECORD = 2 * WORD };

struct java_stack {
    struct jvm *jvm;
    struct memory_copy *copy;
};

/* How much of a compiled method's frame is there. */
enum frame_stage {
    NO_FRAME,
    ONLY_RECORD,
    UNSAVED, /* it has its size, but the caller's fp is still in its register */
    WHOLE_FRAME,
};

enum { JAVA_REGISTERS = 3 };

struct java_cpu {
    const struct cpu *cpu;
    uint8_t bcp_slot, bcp_slot_before_9;
    uint8_t call_wrapper_slot; /* below the call stub's fp; the tables have it only on x86 */
    uint8_t bcp;               /* the interpreter's register for it */
    /* Where adapters and the interpreter keep a return address and the caller's sp while they move
     * the arguments. */
    uint8_t returns[JAVA_REGISTERS], sender_sps[JAVA_REGISTERS];
    uint8_t colour_bits; /* of generational ZGC; 0 if the address begins after the remapped bit */
    enum frame_stage (*stage_at)(const struct jvm *, const struct blob *, const struct place *);
};

/* cpus.c: NULL for a CPU that is not known. */
const struct java_cpu *jvm_cpu_of(const struct cpu *cpu);

/* ---- frames.c: a frame that has made a call ---- */

/* 0 if it was not copied. */
uint64_t jvm_stack_word(const struct java_stack *stack, uint64_t address);
/* The caller of a frame whose record is at this address. */
struct place jvm_above_record(const struct java_stack *stack, uint64_t record);
/* The same for an interpreted frame, which may have extended its caller's. */
struct place jvm_above_interpreted(const struct java_stack *stack, uint64_t fp);
/* `bcp` is its register, or 0; it is used if it points into the method. */
bool jvm_read_interpreted(const struct java_stack *stack, uint64_t fp, uint64_t bcp,
                          struct method *method, int64_t *bci);
/* The pc at which a compiled frame stands, also if it is to be deoptimised. */
uint64_t jvm_compiled_pc(const struct java_stack *stack, const struct blob *blob,
                         const struct place *place);
/* The address of the anchor that a call stub's frame keeps for the Java frames beyond, or 0. */
uint64_t jvm_outer_anchor(const struct java_stack *stack, const struct place *place);
/* Whether a call could return to this place, as far as it and the next few frames show. */
bool jvm_is_sound_caller(const struct java_stack *stack, struct place place);
bool jvm_leave_caller(const struct java_stack *stack, const struct blob *blob,
                      const struct place *place, struct place *caller);

/* running.c: for a frame that was interrupted. *is_whole says whether it has all its slots. */
bool jvm_leave_interrupted(const struct java_stack *stack, const struct blob *blob,
                           const struct cursor *cursor, struct place *caller, bool *is_whole);

/* ---- stack.c ---- */

struct listing {
    struct java_stack stack;
    const struct native_thread *native;
    const struct java_thread *thread;
    struct managed_stack *out;
    size_t step;      /* the first native one that is not inside the current frame */
    bool is_the_step; /* that one is the current frame */
};

enum generated_outcome jvm_leave_frame(struct runtime *runtime, struct generated_step *step);
bool jvm_find_anchor(struct runtime *runtime, pid_t ns_tid, struct frame_chain *out);
void jvm_list_frames(struct listing *listing);

/* listing.c: these return false once the stack is cut. */
bool jvm_list_method(struct listing *listing, const struct method *method, int64_t bci);
/* With a pc of 0, only the blob's own method is listed. */
bool jvm_list_compiled(struct listing *listing, const struct blob *blob, uint64_t pc);
/* For code that is no method's. Without a name it is hidden. */
bool jvm_list_stub(struct listing *listing, const char *name);
/* Cuts the stack, since what is at this address is not what it should be. */
bool jvm_cut_at(struct listing *listing, const char *what, uint64_t address);

/* virtual.c: the frames of a mounted virtual thread that are still in the heap. */
bool jvm_list_frozen_frames(struct listing *listing, const struct place *barrier);
