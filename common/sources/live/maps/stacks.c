/* Finds each thread's stack, which the kernel does not label. */
#include <stdio.h>
#include <sys/syscall.h>

#include "sources/live/maps/maps.h"

struct stack_search {
    struct proc *proc;
    struct vector *marks;
    bool ids_are_ours;
};

/*
 * glibc keeps a thread's robust list at the top of its stack, and the kernel tells its address even
 * while the thread runs. Other run-times leave only the stack pointer of a thread that sleeps.
 */
static int mark_stack(int tid, const char *name, void *context)
{
    const struct stack_search *search = context;
    struct stack_mark mark = {.tid = tid};
    struct task_call call;
    size_t length;
    char path[48];

    if (tid == search->proc->pid)
        return 0;
    if (!search->ids_are_ours || syscall(SYS_get_robust_list, tid, &mark.address, &length) != 0 ||
        mark.address == 0) {
        snprintf(path, sizeof(path), "task/%s/syscall", name);
        if (read_task_call(live_of(search->proc)->dir, path, &call) != 0)
            return 0;
        mark.address = call.sp;
    }
    return VECTOR_ADD(search->marks, mark);
}

int find_thread_stacks(struct proc *proc, struct vector *marks)
{
    struct stack_search search = {proc, marks, procfs_is_ours()};

    TRY(live_walk_tids(proc, mark_stack, &search));
    vector_sort(marks, sizeof(struct stack_mark));
    return 0;
}

bool is_stack_guard(const struct proc_map *map)
{
    enum { LARGEST_GUARD = 1 << 20 }; /* more is an allocator's reservation */

    return !(map->flags & (PROC_MAP_READ | PROC_MAP_WRITE | PROC_MAP_EXEC)) &&
           map->end - map->start <= LARGEST_GUARD;
}

/*
 * Go and coroutine libraries carve stacks out of their heap, which must not be called a stack. A
 * real one has a guard below it, or its thread at the very top.
 */
pid_t stack_owner(const struct vector *marks, const struct proc_map *map, bool guarded)
{
    enum { NEAR_THE_TOP = 16384 };
    const size_t below_end = vector_lower_bound(marks, sizeof(struct stack_mark), map->end);

    if (below_end == 0)
        return -1;
    const struct stack_mark *highest = (const struct stack_mark *)marks->items + below_end - 1;
    if (highest->address < map->start)
        return -1;
    return guarded || map->end - highest->address <= NEAR_THE_TOP ? highest->tid : -1;
}
