/* What the parts of the CPython reader share. */
#pragma once

#include "stacks/runtimes/python/objects.h"

/* A code object, decoded. */
struct py_code {
    uint64_t address; /* the key */
    unsigned epoch;   /* in which it was last seen to be the same */
    bool is_valid;
    const char *name, *qualified_name, *file;
    uint64_t bytecode, size;  /* in bytes */
    uint64_t first_traceable; /* in bytes: a frame that is before it is not yet whole */
    struct py_code_identity {
        uint64_t name, file, lines;
        uint32_t first_line, serial;
    } identity;
    const char *table; /* of lines, as Python encodes it */
    size_t table_size;
    struct vector ranges; /* the same, decoded. Its items are in the arena */
};

/* One thread state. A thread has one for each interpreter that it has entered. */
struct py_thread {
    uint64_t ns_tid; /* the key */
    uint64_t address, interpreter;
    uint64_t ident; /* its pthread_t */
    uint64_t rank;  /* among those of its thread, the lowest runs innermost */
};

struct python {
    struct runtime *runtime;
    struct py_objects objects;

    struct cache codes;
    struct arena code_arena;
    size_t code_bytes;

    struct vector interpreters; /* of addresses */
    struct vector threads;      /* of struct py_thread, sorted */
    uint64_t threads_stamp;     /* changes when a thread state is made */
    unsigned threads_epoch;
    bool threads_are_whole;
    struct vector unstarted; /* those of `threads` that may not have their own id yet */

    uint64_t loop_frame_size; /* of _PyEval_EvalFrameDefault() on the C stack, or 0 */
};

/* A frame of the interpreter. */
struct py_frame {
    uint64_t address, previous;
    uint64_t instruction;       /* as the frame has it */
    uint64_t opcode_address;    /* 0 if it has not begun */
    const struct py_code *code; /* NULL for a shim */
    int line;
    bool is_shown;   /* Python's own tracebacks have it */
    bool ends_run;   /* it is the outermost that one call of the interpreter's loop runs */
    uint64_t cframe; /* for the innermost frame of a thread state, where the version has one */
    size_t step;
};

/* code.c. NULL if it is no sound code object. The result lasts until py_trim_codes(). */
const struct py_code *py_code_at(struct python *python, uint64_t address);
/* -1 if that instruction has no line. */
int py_line_at(const struct py_code *code, int64_t offset);
void py_trim_codes(struct python *python);
void py_drop_codes(struct python *python);

/* threads.c */
enum { MOST_STATES = 8 }; /* of one thread */
/* Brings `interpreters` and `threads` up to date, but may keep states that have ended. */
void py_update_threads(struct python *python);
bool py_is_listed(const struct python *python, const struct py_thread *state);
/* Gives a thread's states, with the innermost first, and returns how many. */
size_t py_states_of(struct python *python, pid_t ns_tid, struct py_thread out[MOST_STATES]);
struct frame_chain py_chain_of(const struct python *python, const struct py_thread *state);
/* 0 if no thread state has that pthread_t. */
pid_t py_thread_with_ident(const struct python *python, uint64_t ident);
const char *py_thread_name(struct python *python, const struct py_thread *state,
                           struct arena *arena);

/* frames.c */
/* False if the bytes are not those of a frame. */
bool py_decode_frame(struct python *python, const struct chain_node *node, struct py_frame *out);
size_t py_frame_size(const struct py_layout *layout);
/* Appends the sound frames of a chain. False, with the stack cut, if some are missing. */
bool py_gather_frames(struct python *python, const struct chain_copy *chain, size_t depth,
                      struct vector *frames, struct managed_stack *stack);
/* Copies a state's chain now, and gathers that. */
bool py_gather_state(struct python *python, const struct py_thread *state, size_t depth,
                     bool is_late, struct vector *frames, struct managed_stack *stack);
void py_describe_frame(struct python *python, const struct py_frame *frame, unsigned options,
                       struct arena *arena, struct proc_frame *out);
/* Whether it runs a function of a file, whose path ends as given. */
bool py_frame_is(const struct py_frame *frame, const char *file, const char *function);

/*
 * late.c: copies a chain again, into the zeroed `spares`, until several copies in a row agree or it
 * gives up. Sets the copy to use, and returns how many of its innermost nodes are in doubt.
 */
size_t py_confirm_chain(struct python *python, const struct chain_copy *chain, size_t most,
                        struct chain_copy spares[2], const struct chain_copy **out);
/* How many of the innermost frames have returned, or are under a caller that makes no call. */
size_t py_count_impossible(const struct py_objects *py, const struct chain_node *nodes,
                           const struct py_frame *frames, size_t count);

/* merge.c: sets the step of each frame. */
void py_place_frames(struct python *python, const struct native_thread *thread,
                     const struct py_thread *state, struct vector *frames);

/* arguments.c. NULL if the frame has gone meanwhile. */
const struct proc_value *py_arguments(struct python *python, const struct py_frame *frame,
                                      struct arena *arena);
/* The first argument, or 0. */
uint64_t py_self(struct python *python, const struct py_frame *frame);

/* gil.c. The address is 0 if the interpreter has none yet. */
uint64_t py_gil_address(const struct python *python, uint64_t interpreter);
enum proc_gil py_gil_state(struct python *python, const struct native_thread *thread,
                           const struct py_thread *states, size_t count);

/* waits.c */
/* The futex that a thread sleeps on, or 0. */
uint64_t py_futex_of(const struct native_thread *thread);
/* Whether one of the innermost native functions has a name that begins so. */
bool py_is_inside(const struct python *python, const struct native_thread *thread,
                  const char *prefix);
void py_find_wait(struct python *python, const struct native_thread *thread,
                  const struct py_thread *state, const struct vector *frames,
                  struct managed_stack *stack);

/* tasks.c */
int py_walk_tasks(struct runtime *runtime, const struct task_request *request);
