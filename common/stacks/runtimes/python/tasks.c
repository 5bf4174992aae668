/* The walk of asyncio's tasks: the state of each, what it waits for, and its frames. */
#include "stacks/runtimes/python/tasks.h"
#include "process/handle.h"
#include "stacks/runtimes/ids.h"

/* In a corrupt heap, all tasks can share one long chain. */
enum { MOST_FOLLOWED = 1 << 24 };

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
    struct vector unreadable; /* of addresses */
    struct py_task task;      /* the one in hand, with its frames turned innermost first */
};

static int list_running(struct task_walk *walk)
{
    enum { MOST_NODES = 1 << 16, MOST_RUNNING = 1 << 20 };
    struct chain_copy copy = {0};
    int error = 0;

    walk->has_running = true;
    FOR_EACH_IN(const struct py_thread, state, &walk->python->threads) {
        if (!py_is_listed(walk->python, state))
            continue;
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

/* asyncio's own loops note their thread. For others, such as uvloop, all threads are searched. */
static int find_runner(struct task_walk *walk, uint64_t frame, struct py_thread *out)
{
    struct python *python = walk->python;
    struct py_objects *py = &python->objects;
    struct py_thread states[MOST_STATES];
    int64_t ident;

    if (py_integer_of(py, py_attribute(py, walk->task.loop, "_thread_id"), &ident) &&
        py_states_of(python, py_thread_with_ident(python, (uint64_t)ident), states) == 1) {
        *out = states[0];
        return 0;
    }
    if (!walk->has_running)
        TRY(list_running(walk));
    const struct running_frame *found = vector_find(&walk->running, sizeof(*found), frame);

    *out = found ? found->state : (struct py_thread){0};
    return 0;
}

/* The frames of a running task are those of its thread, as far as that of its coroutine. */
static int follow_running(struct task_walk *walk, struct proc_task *task)
{
    enum { MOST_FRAMES = 1 << 15 };
    struct python *python = walk->python;
    const struct py_frame own = *(const struct py_frame *)walk->task.frames.items;
    struct managed_stack outcome = {0};
    struct py_thread runner;

    TRY(find_runner(walk, own.address, &runner));

    walk->task.frames.count = 0;
    if (runner.address) {
        task->tid = runtime_tid(python->runtime, (pid_t)runner.ns_tid);
        py_gather_state(python, &runner, MOST_FRAMES, !python->runtime->space->snapshot,
                        &walk->task.frames, &outcome);
        walk->task.followed += walk->task.frames.count;
    }
    for (size_t i = 0; i < walk->task.frames.count; i++)
        if (((const struct py_frame *)walk->task.frames.items)[i].address == own.address) {
            walk->task.frames.count = i + 1;
            if (outcome.truncated[0])
                cut_managed(&walk->task.stack, "%s", outcome.truncated);
            return 0;
        }
    walk->task.frames.count = 0;
    cut_managed(&walk->task.stack,
                "it ran on while it was read, so its inner frames are not known");
    return VECTOR_ADD(&walk->task.frames, own);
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
    const struct py_frame *frame = walk->task.frames.count > 0 ? walk->task.frames.items : NULL;

    if (walk->task.frames.count > 1 && py_frame_is(frame, "/asyncio/futures.py", "__await__"))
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
    struct arena *arena = &walk->task.stack.arena;
    const size_t room = MIN(walk->task.frames.count, walk->request->depth);
    struct proc_frame *frames = arena_alloc(arena, room * sizeof(*frames) + 1);
    const struct proc_frame **pointers =
        (const struct proc_frame **)arena_alloc(arena, (room + 1) * sizeof(void *));

    task->frames = pointers;
    FOR_EACH_IN(const struct py_frame, frame, &walk->task.frames) {
        if (!frames || !pointers || !frame->is_shown)
            continue;
        if (task->nframes == room) {
            cut_managed(&walk->task.stack, "it is deeper than the limit of %zu frames", room);
            return;
        }
        struct proc_frame *out = &frames[task->nframes];

        *out = blank_frame(walk->python->runtime);
        py_describe_frame(walk->python, frame, walk->request->options, arena, out);
        pointers[task->nframes++] = out;
    }
}

static int visit_task(struct task_walk *walk, uint64_t address, uint64_t earlier)
{
    struct py_task *read = &walk->task;
    uint64_t objects[2] = {0};

    py_confirm_task(walk->python, &walk->list, address, earlier, read);
    if (read->progress == PY_FINISHED)
        return read->is_unreadable ? VECTOR_ADD(&walk->unreadable, address) : 0;
    struct proc_task task = {"python",           address,
                             read->name,         "runnable",
                             .objects = objects, .waited = PROC_UNKNOWN,
                             .tid = -1,          .parent = PROC_UNKNOWN};

    reverse(&read->frames);
    if (read->progress == PY_RUNNING) {
        task.state = "running";
        TRY(follow_running(walk, &task));
    } else if (read->waiter) {
        task.state = "waiting";
        objects[task.nobjects++] = read->waiter;
        name_wait(walk, objects, &task);
    }
    describe_frames(walk, &task);
    task.truncated = read->stack.truncated[0] ? read->stack.truncated : NULL;
    TRY(arena_check(&read->stack.arena));
    return walk->request->visit(&task, walk->request->context);
}

/* In a busy loop, tasks end between the listing and the reading. That is no loss. */
static int warn_of_unreadable(struct task_walk *walk)
{
    size_t count = 0;

    if (walk->unreadable.count == 0)
        return 0;
    TRY(py_list_tasks(walk->python, &walk->list));
    FOR_EACH_IN(const uint64_t, address, &walk->unreadable) {
        if (!vector_find(&walk->list.tasks, sizeof(*address), *address))
            continue;
        py_read_task(walk->python, &walk->list, *address, &walk->task);
        count += walk->task.is_unreadable;
    }
    if (count > 0)
        add_warning(walk->python->runtime->space->proc, "%zu of asyncio's tasks cannot be read",
                    count);
    return 0;
}

/* All are read once before any is read again, so that each page is fetched only twice. */
static int visit_tasks(struct task_walk *walk)
{
    const struct space *space = walk->python->runtime->space;

    TRY(py_list_tasks(walk->python, &walk->list));
    const uint64_t *tasks = walk->list.tasks.items;
    const size_t count = walk->list.tasks.count;
    AUTO_FREE uint64_t *digests = scoped(calloc(count + 1, sizeof(*digests)));
    size_t done = 0;

    if (!digests)
        return fail_memory();
    for (size_t i = 0; !space->snapshot && i < count && walk->task.followed < MOST_FOLLOWED; i++)
        digests[i] = py_read_task(walk->python, &walk->list, tasks[i], &walk->task);
    heap_forget(walk->python->objects.heap);
    for (walk->task.followed = 0; done < count && walk->task.followed < MOST_FOLLOWED; done++)
        TRY(visit_task(walk, tasks[done], digests[done]));
    if (!walk->list.is_whole || done < count)
        add_warning(space->proc, "asyncio's list of tasks is corrupt, or changed while it was "
                                 "read: some may be missing");
    return warn_of_unreadable(walk);
}

int py_walk_tasks(struct runtime *runtime, const struct task_request *request)
{
    struct task_walk walk = {runtime->state, .request = request};
    const int error = visit_tasks(&walk);

    vector_deinit(&walk.list.tasks);
    vector_deinit(&walk.unreadable);
    vector_deinit(&walk.running);
    vector_deinit(&walk.task.frames);
    arena_deinit(&walk.task.stack.arena);
    return error;
}
