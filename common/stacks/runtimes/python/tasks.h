/* What the parts of the reader of asyncio's tasks share. */
#pragma once

#include "stacks/runtimes/python/python.h"

/* awaits.c */
enum py_progress { PY_SUSPENDED, PY_RUNNING, PY_FINISHED };
/* Appends the frames of a coroutine and of what it awaits, outermost first. Of one that runs, it
 * gives only its own. */
enum py_progress py_follow_awaits(struct python *python, uint64_t coroutine, struct vector *frames,
                                  struct managed_stack *stack);

/* task_list.c */
struct py_task_list {
    struct vector tasks; /* of addresses, sorted */
    uint64_t waiter;     /* in 3.14, the offset of a task's awaited future; else 0 */
    bool is_whole;
};
int py_list_tasks(struct python *python, struct py_task_list *list);

/* task_reading.c. Zero it at first; each reading uses its memory again. */
struct py_task {
    enum py_progress progress;
    bool is_unreadable; /* then it counts as finished */
    const char *name;
    uint64_t loop;
    uint64_t waiter;            /* the pending future that it awaits, or 0 */
    struct vector frames;       /* of struct py_frame, outermost first */
    struct managed_stack stack; /* only for its arena, and for why the frames end early */
    size_t followed;            /* the frames of all readings so far */
};
bool py_is_pending(struct py_objects *py, uint64_t future);
/* Returns a digest of what was read. */
uint64_t py_read_task(struct python *python, const struct py_task_list *list, uint64_t address,
                      struct py_task *task);
/* Reads until a digest is the same as the one before, which at first is `earlier`. */
void py_confirm_task(struct python *python, const struct py_task_list *list, uint64_t address,
                     uint64_t earlier, struct py_task *task);
