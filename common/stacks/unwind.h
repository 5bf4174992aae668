/* From a thread's registers and a copy of its stack to the pcs of its frames. */
#pragma once

#include <elfutils/libdw.h>

#include "arch/frames.h"
#include "symbols/locations.h"
#include "symbols/space.h"

enum { ALL_STACK_OPTIONS = (PROC_STACKS_LOCKS << 1) - 1 };

/* The registers of one frame. */
struct cursor {
    struct registers registers;
    uint64_t known; /* bit n: register n */
    bool at_return; /* the pc is a return address, not that of an interrupted instruction */
};

static inline bool cursor_has(const struct cursor *cursor, size_t index)
{
    return index < MOST_REGISTERS && cursor->known >> index & 1;
}

static inline void cursor_set(struct cursor *cursor, size_t index, uint64_t value)
{
    cursor->registers.value[index] = value;
    cursor->known |= UINT64_C(1) << index;
}

/* copy.c: the parts of a thread's memory that have been copied. */
struct memory_copy {
    struct space *space;
    pid_t tid;
    bool on_demand; /* the thread stands still, so what is lacking can be read */
    struct vector pieces;
    uint64_t missed; /* the last address that could have been copied and was not; or 0 */
};
/* Keeps nothing, and returns how much was there. `tid` is any live thread of the process. */
size_t read_process_memory(const struct space *space, pid_t tid, uint64_t address, void *buffer,
                           size_t size);
void copy_range(struct memory_copy *copy, uint64_t start, size_t size);
/* Adds bytes that were copied elsewhere. Where pieces overlap, the last one counts. */
void copy_add(struct memory_copy *copy, uint64_t start, const void *bytes, size_t size);
bool copy_word(struct memory_copy *copy, uint64_t address, size_t size, uint64_t *value);
/* What has been copied from an address on, in one piece. Returns how much. */
size_t copy_bytes_at(const struct memory_copy *copy, uint64_t address, void *buffer, size_t size);
void copy_clear(struct memory_copy *copy);
void copy_deinit(struct memory_copy *copy);

/* expression.c */
enum expression_result {
    FOUND,
    LACKS_REGISTER,
    LACKS_MEMORY,
    MALFORMED, /* or beyond us */
    /* These are only for variables. */
    OPTIMISED_OUT,
    NOT_IN_PLACE, /* its frame is being made, or taken down */
};
struct expression_scope {
    const struct frame_abi *abi;
    const struct cursor *cursor;
    struct memory_copy *copy;
    uint64_t cfa;
    const struct frame_access *frame; /* NULL for an unwind rule */
    const void *context;              /* of `frame` */
};
/* What the location of a variable needs beyond registers. It takes the place of `copy` and `cfa`.
 */
struct frame_access {
    /* The value of an operation that refers to the frame, its object or its caller. */
    enum expression_result (*resolve)(const struct expression_scope *, const Dwarf_Op *,
                                      uint64_t *value);
    size_t (*read)(const struct expression_scope *, uint64_t address, void *buffer, size_t size);
};

/* The low bits of a number, from 1 to 64 of them, extended as its sign demands. */
static inline uint64_t cut_to_bits(uint64_t number, uint64_t bits, bool is_signed)
{
    const uint64_t rest = (64 - bits) % 64;

    return is_signed ? (uint64_t)((int64_t)(number << rest) >> rest) : number << rest >> rest;
}

/* The value that an expression gives, or if it is a `location`, the word that is there. */
enum expression_result evaluate_expression(const struct expression_scope *scope,
                                           struct expression expression, bool location,
                                           uint64_t *value);

/* rules.c: how the caller's registers follow from a frame's. */
struct unwind_rule {
    struct expression cfa; /* the caller's sp. With no ops, this is the outermost frame */
    uint64_t kept;         /* the registers that stay as they are */
    bool is_signal;        /* the caller was interrupted, and made no call */
    bool is_inferred;      /* it is a guess, not from the tables of the object */
    bool leaves_stack;     /* the caller is on another stack, maybe lower in the same region */
    size_t count;
    struct {
        uint8_t index;
        struct expression where;
    } saved[];
};

/* What is known of one pc. */
struct unwind_site {
    uint64_t key;
    const struct signal_frame *signal_frame;
    const struct unwind_rule *rules[3]; /* to be tried in order; ends with NULL */
    bool prologue_is_read;
    int64_t fp_above_sp; /* if prologue_is_read: from the prologue, or -1 */
    bool call_is_read;
    bool leads_to_kernel; /* if call_is_read: by a system call or by cancellation code */
};
const struct unwind_site *unwind_site_at(struct space *space, const struct frame_abi *abi,
                                         uint64_t pc, bool at_return);
/* How far the frame pointer is above sp at a pc, by the function's prologue; -1 if that varies. */
int64_t frame_size_at(struct space *space, const struct frame_abi *abi, uint64_t pc,
                      bool at_return);

/* walk.c */
struct unwind_step {
    uint64_t pc, sp;
    uint64_t fp;   /* the frame pointer's register, or 0 if that is not known */
    uint64_t note; /* from the runtime that generated its code: see struct generated_step */
    bool at_return, guessed;
    bool is_signal, cancellation;
    int signal_slot;                /* the word of the signal frame that may be its number */
    uint64_t saved_mask, mask_bits; /* with no bits, the slot is the number or else 0 */
};

/* What a walk may do for a frame pointer that is not known. */
enum guessing {
    GUESS_NOTHING,
    GUESS_BY_PROLOGUE, /* work it out from the size of the frame */
    GUESS_BY_SEARCH,   /* failing that, search the stack, where a stale frame record can mislead */
};

struct stack_walk {
    struct space *space;
    struct memory_copy *copy;
    size_t depth;
    enum guessing guessing;
    bool keeps_cursors;
    const struct runtime_set *runtimes; /* that lead through their generated code, or NULL */

    struct vector steps;
    struct vector cursors; /* if they are kept: of the first steps, as far as they can be trusted */
    size_t uncounted;      /* steps in cancellation code, to which `depth` does not apply */
    bool lacks_register;
    bool lacks_mapping;  /* a return address is in no code that the space knows of */
    bool is_lost;        /* what it read made no sense */
    uint64_t guessed_fp; /* the first that was guessed, or 0 */
    char truncated[256]; /* empty if the walk reached the outermost frame */
};

static inline bool walk_is_full(const struct stack_walk *walk)
{
    return walk->steps.count >= walk->uncounted &&
           walk->steps.count - walk->uncounted >= walk->depth;
}

void walk_frames(struct stack_walk *walk, struct cursor start);
/* Whether a call, or a signal handler, could return there. */
bool is_return_address(struct space *space, const struct frame_abi *abi, uint64_t address);
/* Ends a walk early, saying why. Returns false. */
bool cut_walk(struct stack_walk *walk, const char *format, ...) PRINTF_LIKE(2, 3);

/*
 * cancellation.c: marks the last steps of a walk, if they are libc's way from the call before
 * `return_address` to the kernel. Returns how many were not marked before.
 */
size_t mark_cancellation_code(struct stack_walk *walk, const struct frame_abi *abi,
                              uint64_t return_address);
