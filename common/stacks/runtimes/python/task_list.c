/* Where asyncio keeps its tasks: in sets, and from 3.14 also in rings. */
#include "stacks/runtimes/python/tasks.h"
#include "symbols/marks.h"

enum { MOST_TASKS = 1 << 22, MOST_SET_SLOTS = 1 << 24, SLOTS_A_READ = 1024, TRIES = 3 };

/* The section .AsyncioDebug of 3.14. */
struct asyncio_offsets {
    struct {
        uint64_t size, name, awaited_by, is_task, awaited_by_is_set, coroutine, node;
    } task;
    struct {
        uint64_t size, tasks;
    } interpreter;
    struct {
        uint64_t size, running_loop, running_task, tasks;
    } thread;
};

/* These return EAGAIN if what they read has changed meanwhile, or is corrupt. */
static int add_task(struct py_task_list *list, uint64_t task)
{
    return list->tasks.count < MOST_TASKS ? VECTOR_ADD(&list->tasks, task) : EAGAIN;
}

static int add_set(struct py_objects *py, uint64_t set, struct py_task_list *list)
{
    struct {
        uint64_t key, hash;
    } slots[SLOTS_A_READ];
    const uint64_t table = py_field(py, set, SET_TABLE);
    const uint64_t count = py_field(py, set, SET_MASK) + 1;
    uint64_t table_now;

    if (!set)
        return 0;
    if (py_kind_of(py, set) != PY_SET || count == 0 || count > MOST_SET_SLOTS || !powerof2(count))
        return EAGAIN;
    for (uint64_t done = 0; done < count; done += SLOTS_A_READ) {
        const size_t piece = MIN(count - done, SLOTS_A_READ);

        if (!heap_read_fresh(py->heap, table + done * sizeof(*slots), slots,
                             piece * sizeof(*slots)))
            return EAGAIN;
        for (size_t i = 0; i < piece; i++)
            if (slots[i].key && slots[i].hash != UINT64_MAX)
                TRY(add_task(list, slots[i].key));
    }
    if (!heap_read_fresh(py->heap, set + py->header + SET_TABLE, &table_now, WORD) ||
        table_now != table)
        return EAGAIN;
    return 0;
}

/* Goes one way, until a link back is wrong. `link` is the offset of the link to follow. */
static int follow_ring(struct heap *heap, uint64_t head, uint64_t link, uint64_t node_offset,
                       struct py_task_list *list)
{
    for (uint64_t at = head, next; (next = heap_word(heap, at + link)) != head; at = next) {
        if (heap_word(heap, next + WORD - link) != at)
            return EAGAIN;
        TRY(add_task(list, next - node_offset));
    }
    return 0;
}

/* Beyond a break, the rest can still be reached from the other side. */
static int add_ring(struct heap *heap, uint64_t head, uint64_t node_offset,
                    struct py_task_list *list)
{
    const int error = follow_ring(heap, head, 0, node_offset, list);

    return error == EAGAIN && follow_ring(heap, head, WORD, node_offset, list) == ENOMEM ? ENOMEM
                                                                                         : error;
}

/* The module may be built in, or a library. */
static bool find_offsets(const struct python *python, struct asyncio_offsets *out)
{
    struct space *space = python->runtime->space;
    uint64_t size = 0;
    uint64_t address = runtime_section(python->runtime, ".AsyncioDebug", &size);

    FOR_EACH_IN(struct region, region, &space->regions)
        if (!address && region->code && region->code->path &&
            after_prefix(last_component(region->code->path), "_asyncio") &&
            region_module(space, region) &&
            module_find_section(region->module, ".AsyncioDebug", &address, &size))
            address += region->bias;
    return address && size >= sizeof(*out) &&
           heap_read(python->objects.heap, address, out, sizeof(*out)) &&
           out->task.name == out->task.coroutine + WORD && out->task.node < out->task.size;
}

/* Keeps the worse of two outcomes. */
static void note(int *outcome, int error)
{
    *outcome = *outcome == ENOMEM || !error ? *outcome : error;
}

static int add_rings(struct python *python, uint64_t interpreter, struct py_task_list *list)
{
    struct heap *heap = python->objects.heap;
    struct asyncio_offsets at;

    if (!find_offsets(python, &at))
        return EAGAIN;
    list->waiter = at.task.coroutine - WORD;
    int outcome = add_ring(heap, interpreter + at.interpreter.tasks, at.task.node, list);

    FOR_EACH_IN(const struct py_thread, state, &python->threads)
        if (state->interpreter == interpreter && py_is_listed(python, state))
            note(&outcome, add_ring(heap, state->address + at.thread.tasks, at.task.node, list));
    return outcome;
}

static int add_interpreter(struct python *python, uint64_t interpreter, struct py_task_list *list)
{
    struct py_objects *py = &python->objects;
    const uint64_t weak_set = py_global(py, interpreter, "asyncio.tasks",
                                        py->layout.minor < 12 ? "_all_tasks" : "_scheduled_tasks");

    if (!weak_set)
        return 0;
    const uint64_t references = py_attribute(py, weak_set, "data");
    int outcome = references ? add_set(py, references, list) : EAGAIN;

    note(&outcome, add_set(py, py_global(py, interpreter, "asyncio.tasks", "_eager_tasks"), list));
    if (py->layout.minor >= 14 && py_global(py, interpreter, "_asyncio", "Task"))
        note(&outcome, add_rings(python, interpreter, list));
    return outcome;
}

/* In the order of their addresses, each page is read once. */
static void resolve_references(struct py_objects *py, struct vector *tasks)
{
    uint64_t *all = tasks->items;
    size_t kept = 0;

    vector_sort(tasks, sizeof(*all));
    for (size_t i = 0; i < tasks->count; i++)
        if (py_kind_of(py, all[i]) == PY_WEAKREF)
            all[i] = py_field(py, all[i], FIRST_FIELD);
    vector_sort(tasks, sizeof(*all));
    for (size_t i = 0; i < tasks->count; i++)
        if (kept == 0 || all[i] != all[kept - 1])
            all[kept++] = all[i];
    tasks->count = kept;
}

int py_list_tasks(struct python *python, struct py_task_list *list)
{
    int outcome = EAGAIN;

    for (int i = 0; i < TRIES && outcome == EAGAIN; i++) {
        heap_forget(python->objects.heap);
        py_update_threads(python);
        list->tasks.count = 0;
        outcome = 0;
        FOR_EACH_IN(const uint64_t, interpreter, &python->interpreters)
            note(&outcome, add_interpreter(python, *interpreter, list));
    }
    resolve_references(&python->objects, &list->tasks);
    list->is_whole = outcome == 0;
    return outcome == EAGAIN ? 0 : outcome;
}
