/*
 * Reading one task while its loop may be running. Coroutines end and their memory is used again
 * within microseconds, so a reading counts only if another, made at another time, is the same.
 */
#include <inttypes.h>
#include <stdio.h>

#include "stacks/runtimes/python/tasks.h"

/* A task of the C module has these in this order. */
struct task_fields {
    uint64_t waiter, coroutine, name;
};

bool py_is_pending(struct py_objects *py, uint64_t future)
{
    enum { STATE_BEFORE_DICT = 16 }; /* up to 3.10, where it moves between patch releases */
    const struct py_type *type = py_type_of(py, future);

    if (type->kind != PY_FUTURE && type->kind != PY_TASK) {
        const uint64_t state = py_attribute(py, future, "_state");

        return !state || py_text_is(py, state, "PENDING");
    }
    return heap_u32(py->heap, py->layout.task.state
                                  ? py_member(py, future, py->layout.task.state)
                                  : future + py_field(py, type->base, TYPE_DICT_OFFSET) -
                                        STATE_BEFORE_DICT) == 0;
}

/* Patch releases have added members to a future, so those of a task are counted from its end. */
static bool read_fields(struct python *python, const struct py_task_list *list, uint64_t task,
                        struct task_fields *out)
{
    struct py_objects *py = &python->objects;
    const struct py_type *type = py_type_of(py, task);

    if (type->kind == PY_TASK) {
        const uint64_t size = py_field(py, type->base, TYPE_BASIC_SIZE);

        heap_read(py->heap, task + (list->waiter ? list->waiter : size - py->layout.task.tail), out,
                  sizeof(*out));
    } else {
        *out =
            (struct task_fields){py_attribute(py, task, "_fut_waiter"),
                                 py_attribute(py, task, "_coro"), py_attribute(py, task, "_name")};
    }
    if (py_kind_of(py, out->waiter) == PY_NONE)
        out->waiter = 0;
    const enum py_kind kind = py_kind_of(py, out->coroutine);

    return py_is_alive(py, task) && (kind == PY_COROUTINE || kind == PY_GENERATOR ||
                                     kind == PY_AWAITABLE || kind == PY_OTHER);
}

/* From 3.12 a default name is kept as its number. */
static const char *task_name(struct py_objects *py, struct arena *arena, uint64_t name)
{
    char text[32];
    int64_t number;

    if (!py_integer_of(py, name, &number))
        return py_text_of(py, arena, name, LONGEST_NAME).bytes;
    snprintf(text, sizeof(text), "Task-%" PRId64, number);
    return arena_strdup(arena, text);
}

static uint64_t mix(uint64_t digest, uint64_t word)
{
    return (digest ^ digest >> 29 ^ word) * UINT64_C(0x9e3779b97f4a7c15);
}

/* A task that runs is only at the same instruction by chance. */
static uint64_t digest_of(const struct py_task *task, const struct task_fields *fields)
{
    uint64_t digest =
        mix(mix(mix(task->progress, fields->waiter), fields->coroutine), fields->name);

    FOR_EACH_IN(const struct py_frame, frame, &task->frames)
        digest = mix(mix(mix(digest, frame->address), frame->code->address),
                     task->progress == PY_RUNNING ? 0 : frame->instruction);
    return digest;
}

uint64_t py_read_task(struct python *python, const struct py_task_list *list, uint64_t address,
                      struct py_task *task)
{
    struct py_objects *py = &python->objects;
    struct task_fields fields = {0};

    py_trim_codes(python);
    arena_reset(&task->stack.arena);
    task->frames.count = 0;
    *task = (struct py_task){PY_FINISHED, .frames = task->frames, .followed = task->followed,
                             .stack.arena = task->stack.arena};
    if (py_kind_of(py, address) == PY_NONE || !py_is_pending(py, address))
        return 0;
    task->is_unreadable = !read_fields(python, list, address, &fields);
    if (task->is_unreadable)
        return 0;
    task->progress = py_follow_awaits(python, fields.coroutine, &task->frames, &task->stack);
    task->followed += task->frames.count;
    if (task->progress == PY_RUNNING)
        task->loop = py_kind_of(py, address) == PY_TASK ? py_field(py, address, FIRST_FIELD)
                                                        : py_attribute(py, address, "_loop");
    task->name = task_name(py, &task->stack.arena, fields.name);
    task->waiter = fields.waiter && py_is_pending(py, fields.waiter) ? fields.waiter : 0;
    return digest_of(task, &fields);
}

void py_confirm_task(struct python *python, const struct py_task_list *list, uint64_t address,
                     uint64_t earlier, struct py_task *task)
{
    enum { MOST_READINGS = 6 };

    for (int i = 0; i < MOST_READINGS; i++) {
        if (i > 0)
            heap_forget(python->objects.heap);
        const uint64_t digest = py_read_task(python, list, address, task);

        if (digest == earlier || python->runtime->space->snapshot)
            return;
        earlier = digest;
    }
    task->frames.count = 0;
    task->waiter = 0;
    task->progress = task->progress == PY_FINISHED ? PY_FINISHED : PY_SUSPENDED;
    task->stack.truncated[0] = '\0';
    cut_managed(&task->stack, "it kept changing while it was read");
}
