/* The values of each frame's arguments. */
#pragma once

#include "kernel/helper_call.h"
#include "stacks/unwind.h"
#include "symbols/parameters.h"

enum { LARGEST_VALUE = 256 };

struct remote_read {
    pid_t tid;
    uint64_t address;
    size_t size;
    uint8_t bytes[LARGEST_VALUE + 1];
};

/* What all threads of one process share. Zero it, but for `pagemap`, which starts as -1. */
struct argument_reader {
    struct descriptions known;
    int pagemap;
    bool pagemap_tried;
    struct helper helper;
    struct remote_read
        last; /* of this stack, since a pointer is often passed on from call to call */
};
void argument_reader_deinit(struct argument_reader *reader);

/* Of one step of a walk: a record, or NULL, for each function at its pc, innermost first. */
struct step_arguments {
    size_t count;
    const struct proc_value **records;
};

struct stack_arguments {
    struct arena arena;
    size_t count; /* of the walk's first steps */
    struct step_arguments *steps;
    bool lack_register;
};

/* arguments.c: replaces what `out` has. The walk has kept its cursors. Unless walk->copy may be
 * added to on demand, the thread has moved on, and only what was copied is of the walk's moment. */
void read_stack_arguments(struct argument_reader *reader, const struct stack_walk *walk,
                          struct stack_arguments *out);

/* ---- Between the files that do that ---- */

/* One frame that is on the stack, with the functions that are inlined into it. */
struct live_frame {
    struct argument_reader *reader;
    const struct stack_walk *walk;
    size_t index;
    const struct cursor *cursor;
    const struct naming *innermost, *function; /* the latter is not inlined */
    uint64_t bias, address;                    /* the address is that of the module's file */
    int *callers_left;                         /* how many more may be asked for what they passed */
};

/* The first bytes of a variable. */
struct contents {
    uint8_t bytes[LARGEST_VALUE];
    uint8_t outcomes[LARGEST_VALUE]; /* the enum expression_result of each */
};

/* locate.c: false if DWARF does not describe the frame's code. */
bool open_live_frame(struct argument_reader *reader, const struct stack_walk *walk, size_t index,
                     struct live_frame *out);
void fetch_parameter(struct live_frame *frame, const struct parameter *parameter,
                     struct contents *out);

/* pointee.c: these return how much was there. */
/* Memory as it was at the moment of the walk. */
size_t read_of_the_moment(const struct live_frame *frame, uint64_t address, void *buffer,
                          size_t size);
/* The same where that can be had, and otherwise as it is now. It stops at the end of a page. */
size_t read_pointee(const struct live_frame *frame, uint64_t address, void *buffer, size_t size);
