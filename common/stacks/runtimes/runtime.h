/*
 * What a reader of one language's runtime is given, and what it gives. Each reader is a folder that
 * defines one struct runtime_reader, and runtimes.c lists them.
 */
#pragma once

#include "stacks/runtimes/chain.h"
#include "stacks/unwind.h"

/* One runtime in one process. */
struct runtime {
    const struct runtime_reader *reader;
    struct space *space;
    struct heap *heap; /* forgotten before each walk of the threads or the tasks */
    const struct frame_abi *abi;
    struct module *module; /* the object that bears the reader's mark */
    uint64_t bias;         /* its addresses in the process, less those of its file */
    uint64_t mark;         /* the address of the symbol or section by which it was found */
    struct arena arena;    /* lasts as long as the runtime */
    void *state;           /* the reader's own, zeroed at first */
    /* load() sets these two. */
    const char *name; /* the reader's, at first */
    char version[32];
};

/* A thread and its native stack. */
struct native_thread {
    pid_t ns_tid;     /* as the process knows it */
    unsigned options; /* PROC_STACKS_* */
    size_t depth;     /* the most frames that are wanted */
    const struct cursor *start;
    const struct proc_call *call; /* that it is in, or NULL */
    const struct unwind_step *steps;
    size_t nsteps;
    bool is_cut; /* the steps end before the outermost frame */
    /* Its C stack at the moment of the walk, for copy_word(). */
    struct memory_copy *stack;
    /* It has not run since that moment, so heap_read_fresh() is of that moment too. */
    bool stands_still;
    const struct chain_copy *chain; /* NULL unless find_chain() gave one */
};

#define NO_STEP SIZE_MAX

/* One with neither a function nor a language is not shown, and only hides its step. */
struct managed_frame {
    struct proc_frame frame;
    size_t step;      /* the native step that runs it; it is shown just inside that one */
    bool is_the_step; /* the step is generated code, and is left out if it has no name of its own */
};

/* What the runtime knows of a thread's sleep. */
struct managed_wait {
    enum {
        WAIT_UNTOLD,  /* the runtime does not know: it may be asleep in native code */
        WAIT_NO_LOCK, /* it waits for work, a time, a signal or its turn */
        WAIT_LOCK,
    } what;
    /* The rest is for WAIT_LOCK. */
    const char *kind; /* a constant: see lock_kind in struct proc_stack */
    const char *type; /* the class of the lock, or NULL */
    uint64_t address; /* PROC_UNKNOWN if it cannot be told */
    pid_t ns_owner;   /* 0 if it cannot be told */
    bool timed;
};

/* The program's own view of one thread. Its strings may be in `arena`, or in the runtime's. */
struct managed_stack {
    struct arena arena;
    struct vector frames; /* of struct managed_frame, innermost first */
    const char *name;
    enum proc_gil gil;
    struct managed_wait wait; /* with PROC_STACKS_MUTEXES */
    char truncated[200];
    bool is_torn; /* what was read made no sense. It is read once more, with the heap forgotten */
};

/* One step through code that a runtime has generated. */
struct generated_step {
    const struct cursor *cursor;
    struct memory_copy *stack;
    const struct unwind_step *callee; /* the step before, or NULL */
    struct cursor caller;             /* to be set; it starts with no register known */
    uint64_t note;                    /* to be set at will: it is kept in the step */
};
enum generated_outcome {
    NOT_GENERATED, /* the usual rules are tried */
    HAS_CALLER,
    NEEDS_REGISTER,
};

struct task_request {
    unsigned options; /* PROC_STACKS_* */
    size_t depth;
    int (*visit)(const struct proc_task *, void *);
    void *context;
};

enum { MOST_MARKS = 3 };

/* Each function but load() may be NULL. None but leave_frame() is called while a thread is stopped
 * for the walk, and none under the lock of the modules. */
struct runtime_reader {
    const char *language, *name;
    /* It is looked for in an object that has any of these: a symbol, or with a leading dot a
     * section. */
    const char *marks[MOST_MARKS];
    /* Or in one of which this says so, for an object that may have lost its sections. */
    bool (*recognises)(struct module *);
    size_t state_size;
    /* A copy of the C stack is enough for its frames, although it has a find_chain(). */
    bool keeps_frames_on_stack;
    /*
     * ENOTSUP, by fail(), if it cannot be read: the message tells the user what would help. EAGAIN
     * if it has not started yet, or if this copy of it is not in use. ENOENT if it is not there
     * after all.
     */
    int (*load)(struct runtime *);
    /* Also after a load() that failed. */
    void (*unload)(struct runtime *);
    /* For an interpreter: where a thread's frames will be found. False if it has none. */
    bool (*find_chain)(struct runtime *, pid_t ns_tid, struct frame_chain *out);
    /* For generated code that keeps no frame pointer. It is asked of code that no object has. */
    enum generated_outcome (*leave_frame)(struct runtime *, struct generated_step *);
    /* For a compiled language: whether a native frame is the program's own. */
    bool (*owns_code)(struct runtime *, uint64_t pc);
    /* Adds nothing for a thread that is not the runtime's. */
    void (*read_thread)(struct runtime *, const struct native_thread *, struct managed_stack *);
    /* It fails with what the visitor returns, or for lack of memory. If the list may not be whole,
     * it says so by add_warning(). */
    int (*walk_tasks)(struct runtime *, const struct task_request *);
};

extern const struct runtime_reader python_reader, go_reader, java_reader, node_reader, php_reader;
/* foreign.c: the runtimes that are only recognised. */
extern const struct runtime_reader foreign_readers[];
extern const size_t foreign_reader_count;

/* ---- support.c: for the readers ---- */

/* The address in the process of a symbol of the runtime's object, or 0. */
uint64_t runtime_symbol(const struct runtime *runtime, const char *name);
/* Likewise of a section. `size` may be NULL. */
uint64_t runtime_section(const struct runtime *runtime, const char *name, uint64_t *size);
/* The step whose frame holds an address on the C stack; NO_STEP if none does. */
size_t step_holding(const struct native_thread *thread, uint64_t address);
/* The symbol of a step's function, or NULL. */
const char *step_symbol(const struct runtime *runtime, const struct native_thread *thread,
                        size_t step);
/* A frame of which only the language is known. */
struct proc_frame blank_frame(const struct runtime *runtime);
/* Appends a blank frame for the caller to fill at once. NULL, with the stack cut, at the limit of
 * depth or when memory is out. */
struct managed_frame *add_managed_frame(const struct runtime *runtime,
                                        const struct native_thread *thread,
                                        struct managed_stack *stack, size_t step);
/* Says why the frames end early. The first reason stands. */
void cut_managed(struct managed_stack *stack, const char *format, ...) PRINTF_LIKE(2, 3);
/* Does so for a chain that was not copied to its end. */
void cut_at_chain_end(const struct runtime *runtime, const struct chain_copy *chain,
                      struct managed_stack *stack);
