/* One asyncio task: its name, its state, what it waits for, and its frames. */
#include <inttypes.h>
#include <stdio.h>

#include "process/handle.h"
#include "stacks/runtimes/ids.h"
#include "stacks/runtimes/python/python.h"

/* A task of the C module or of asyncio.tasks. */
struct task_fields {
    uint64_t waiter, coroutine, name;
};

/* A frame that some thread runs. */
struct running_frame {
    uint64_t address; /* the key */
    struct py_thread state;
};

struct task_walk {
    struct python *python;
    const struct task_request *request;
    struct py_task_list list;
    struct vector running; /* of struct running_frame, sorted */
    bool has_running;
    size_t unreadable;
    /* These are of the task in hand. */
    struct vector frames;       /* of struct py_frame, innermost first */
    struct managed_stack stack; /* only for its arena, and for what went wrong */
};

static bool is_pending(struct py_objects *py, uint64_t future)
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
static bool read_fields(struct task_walk *walk, uint64_t task, struct task_fields *out)
{
    struct py_objects *py = &walk->python->objects;
    const struct py_type *type = py_type_of(py, task);

    if (type->kind == PY_TASK) {
        const uint64_t size = py_field(py, type->base, TYPE_BASIC_SIZE);

        heap_read(py->heap,
                  task + (walk->list.waiter ? walk->list.waiter : size - py->layout.task.tail), out,
                  sizeof(*out));
    } else {
        *out =
            (struct task_fields){py_attribute(py, task, "_fut_waiter"),
                                 py_attribute(py, task, "_coro"), py_attribute(py, task, "_name")};
    }
    if (py_kind_of(py, out->waiter) == PY_NONE)
        out->waiter = 0;
    return py_kind_of(py, out->coroutine) != PY_INVALID;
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

static int list_running(struct task_walk *walk)
{
    enum { MOST_NODES = 1 << 16, MOST_RUNNING = 1 << 20 };
    struct chain_copy copy = {0};
    int error = 0;

    walk->has_running = true;
    FOR_EACH_IN(const struct py_thread, state, &walk->python->threads) {
        copy.chain = py_chain_of(walk->python, state);
        copy_chain(walk->python->objects.heap, &copy,
                   MIN(MOST_NODES, MOST_RUNNING - walk->running.count));
        FOR_EACH_IN(const struct chain_node, node, &copy.nodes) {
            const struct running_frame frame = {node->address, *state};

            error = error ? error : VECTOR_ADD(&walk->running, frame);
        }
    }
    vector_deinit(&copy.nodes);
    vector_sort(&walk->running, sizeof(struct running_frame));
    return error;
}

/* The frames of a running task are those of its thread, as far as that of its coroutine. */
static int follow_running(struct task_walk *walk, struct proc_task *task)
{
    enum { MOST_FRAMES = 1 << 15 };
    struct python *python = walk->python;
    const struct py_frame own = *(const struct py_frame *)walk->frames.items;
    struct managed_stack outcome = {0};

    if (!walk->has_running)
        TRY(list_running(walk));
    const struct running_frame *found = vector_find(&walk->running, sizeof(*found), own.address);

    walk->frames.count = 0;
    if (found) {
        task->tid = runtime_tid(python->runtime, (pid_t)found->state.ns_tid);
        py_gather_state(python, &found->state, MOST_FRAMES, !python->runtime->space->snapshot,
                        &walk->frames, &outcome);
    }
    for (size_t i = 0; i < walk->frames.count; i++)
        if (((const struct py_frame *)walk->frames.items)[i].address == own.address) {
            walk->frames.count = i + 1;
            if (outcome.truncated[0])
                cut_managed(&walk->stack, "%s", outcome.truncated);
            return 0;
        }
    walk->frames.count = 0;
    cut_managed(&walk->stack, "it ran on while it was read, so its inner frames are not known");
    return VECTOR_ADD(&walk->frames, own);
}

/* By the innermost function, or else by the kind of future. */
static void name_wait(struct task_walk *walk, uint64_t *objects, struct proc_task *task)
{
    static const struct {
        char file[20], function[8], class[12], wait[12];
        bool is_lock;
    } waits[] = {
        {"/asyncio/locks.py", "acquire", "Semaphore", "semaphore", true},
        {"/asyncio/locks.py", "acquire", "", "lock", true},
        {"/asyncio/locks.py", "wait", "Condition", "condition", false},
        {"/asyncio/locks.py", "wait", "", "event", false},
        {"/asyncio/queues.py", "get", "", "queue get", false},
        {"/asyncio/queues.py", "put", "", "queue put", false},
        {"/asyncio/tasks.py", "sleep", "", "sleep", false},
    };
    struct py_objects *py = &walk->python->objects;
    const struct py_frame *frame = walk->frames.count > 0 ? walk->frames.items : NULL;

    if (walk->frames.count > 1 && py_frame_is(frame, "/asyncio/futures.py", "__await__"))
        frame++;
    FOR_EACH(each, waits) {
        if (!py_frame_is(frame, each->file, each->function))
            continue;
        const uint64_t self = py_self(walk->python, frame);
        if (!strstr(py_type_of(py, self)->name, each->class))
            continue;
        task->wait = each->wait;
        task->waits_for_lock = each->is_lock;
        /* Each waiter has a future of its own, so it is the lock that groups them. */
        if (each->is_lock && self) {
            objects[task->nobjects++] = objects[0];
            objects[0] = self;
        }
        return;
    }
    if (vector_find(&walk->list.tasks, sizeof(*objects), objects[0]))
        task->wait = "task";
    else
        task->wait =
            equal(py_type_of(py, objects[0])->name, "_GatheringFuture") ? "gather" : "future";
}

static void reverse(struct vector *frames)
{
    struct py_frame *all = frames->items;

    for (size_t i = 0; i < frames->count / 2; i++) {
        const struct py_frame outer = all[i];

        all[i] = all[frames->count - 1 - i];
        all[frames->count - 1 - i] = outer;
    }
}

static void describe_frames(struct task_walk *walk, struct proc_task *task)
{
    struct arena *arena = &walk->stack.arena;
    const size_t room = MIN(walk->frames.count, walk->request->depth);
    struct proc_frame *frames = arena_alloc(arena, room * sizeof(*frames) + 1);
    const struct proc_frame **pointers =
        (const struct proc_frame **)arena_alloc(arena, (room + 1) * sizeof(void *));

    task->frames = pointers;
    FOR_EACH_IN(const struct py_frame, frame, &walk->frames) {
        if (!frames || !pointers || !frame->is_shown)
            continue;
        if (task->nframes == room) {
            cut_managed(&walk->stack, "it is deeper than the limit of %zu frames", room);
            return;
        }
        struct proc_frame *out = &frames[task->nframes];

        *out = blank_frame(walk->python->runtime);
        py_describe_frame(walk->python, frame, walk->request->options, arena, out);
        pointers[task->nframes++] = out;
    }
}

/* PY_FINISHED also for what is no task any more. */
static enum py_progress read_task(struct task_walk *walk, uint64_t address,
                                  struct task_fields *fields)
{
    struct py_objects *py = &walk->python->objects;

    arena_reset(&walk->stack.arena);
    walk->stack = (struct managed_stack){.arena = walk->stack.arena};
    walk->frames.count = 0;
    if (py_kind_of(py, address) == PY_NONE || !is_pending(py, address))
        return PY_FINISHED;
    if (read_fields(walk, address, fields))
        return py_follow_awaits(walk->python, fields->coroutine, &walk->frames, &walk->stack);
    walk->stack.is_torn = true;
    return PY_FINISHED;
}

static int visit_task(struct task_walk *walk, uint64_t address)
{
    struct py_objects *py = &walk->python->objects;
    struct task_fields fields = {0};
    uint64_t objects[2] = {0};
    struct proc_task task = {"python",
                             address,
                             .state = "runnable",
                             .objects = objects,
                             .waited = PROC_UNKNOWN,
                             .tid = -1,
                             .parent = PROC_UNKNOWN};

    py_trim_codes(walk->python);
    enum py_progress progress = read_task(walk, address, &fields);
    if (walk->stack.is_torn) {
        heap_forget(py->heap);
        progress = read_task(walk, address, &fields);
    }
    if (progress == PY_FINISHED) {
        walk->unreadable += walk->stack.is_torn;
        return 0;
    }
    task.name = task_name(py, &walk->stack.arena, fields.name);
    reverse(&walk->frames);
    if (progress == PY_RUNNING) {
        task.state = "running";
        TRY(follow_running(walk, &task));
    } else if (fields.waiter && is_pending(py, fields.waiter)) {
        task.state = "waiting";
        objects[task.nobjects++] = fields.waiter;
        name_wait(walk, objects, &task);
    }
    describe_frames(walk, &task);
    task.truncated = walk->stack.truncated[0] ? walk->stack.truncated : NULL;
    TRY(arena_check(&walk->stack.arena));
    return walk->request->visit(&task, walk->request->context);
}

int py_walk_tasks(struct runtime *runtime, const struct task_request *request)
{
    struct task_walk walk = {runtime->state, .request = request};
    int error = py_list_tasks(walk.python, &walk.list);

    FOR_EACH_IN(const uint64_t, address, &walk.list.tasks)
        error = error ? error : visit_task(&walk, *address);
    if (walk.unreadable > 0)
        add_warning(runtime->space->proc,
                    "%zu asyncio tasks are left out: they have ended, or cannot be read",
                    walk.unreadable);
    vector_deinit(&walk.list.tasks);
    vector_deinit(&walk.running);
    vector_deinit(&walk.frames);
    arena_deinit(&walk.stack.arena);
    return error;
}
