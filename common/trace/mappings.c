/* Keeps the breakpoints of a process in step with the calls that change its mappings. */
#include <sys/mman.h>

#include "control/breakpoints.h"
#include "symbols/loaded.h"
#include "trace/function.h"

void add_mapping_calls(struct proc_set *calls)
{
    add_calls_named("mmap", calls);
    add_calls_named("munmap", calls);
    if (trace_state.settings->choose_function) {
        add_calls_named("mremap", calls);
        add_calls_named("mprotect", calls);
    }
}

/*
 * Code that goes while its object's variables stay is being moved, as to huge pages. The program
 * has a copy, with our breakpoints in it, and will put that at the same address. Were they
 * forgotten, the first of them would kill it.
 */
static bool will_come_back(struct space *space, struct region *region, uint64_t start, uint64_t end)
{
    if (!trace_state.settings->choose_function || !region_is_loaded(space, region))
        return false;
    const uint64_t data = region_data_address(space, region);
    return region->module == space_program(space) || (data && (data < start || data >= end));
}

/* The space is as it was before the call. Where it has a hole, an earlier call has been judged. */
static void forget_replaced(struct proc *proc, uint64_t start, uint64_t end)
{
    struct space *space = proc->space;

    if (!space || space->regions.count == 0) {
        breakpoints_forget(proc->control, start, end);
        return;
    }
    struct region *regions = space->regions.items;
    for (size_t i = vector_lower_bound(&space->regions, sizeof(*regions), start + 1);
         i < space->regions.count && regions[i].start < end; i++) {
        if (!will_come_back(space, &regions[i], start, end))
            breakpoints_forget(proc->control, MAX(start, regions[i].start),
                               MIN(end, regions[i].end));
        if (regions[i].code)
            space_expire(proc);
    }
}

static void note_unmapped(struct proc *proc, uint64_t start, uint64_t end)
{
    forget_replaced(proc, start, end);
    if (proc->space && space_region(proc->space, start))
        space_expire(proc);
}

/* A breakpoint in shared memory cannot be passed, and other processes would meet it. */
static void clear_shared_code(struct proc *proc, pid_t tid, uint64_t start, uint64_t end)
{
    struct space *space;

    if (!breakpoints_are_within(proc->control, start, end) || space_of(proc, &space) != 0)
        return;
    FOR_EACH_IN(const struct region, region, &space->regions)
        if (region->start < end && region->end > start && region->code &&
            (region->code->flags & PROC_MAP_SHARED) &&
            breakpoints_are_within(proc->control, region->start, region->end) &&
            breakpoints_lift_shared(tid, region->code) != 0)
            trace_state.settings->warn(proc_pid(proc), "take the breakpoints out of", proc_error());
}

/* Code that has come back from its file, and not from a copy, lacks the breakpoints. */
static void note_code(struct proc *proc, pid_t tid, uint64_t start, uint64_t end, bool is_new_file)
{
    space_expire(proc);
    clear_shared_code(proc, tid, start, end);
    if (breakpoints_forget_lost(proc->control, start, end) || is_new_file)
        plant_functions_in_range(proc, start, end, false);
}

static void note_mapped(struct proc *proc, pid_t tid, const struct proc_call *call, uint64_t start,
                        uint64_t end)
{
    if (call->args[3] & MAP_FIXED)
        forget_replaced(proc, start, end);
    else if (start != call->args[0]) /* a hint that was followed is as good as MAP_FIXED */
        breakpoints_forget(proc->control, start, end);
    if (call->args[2] & PROT_EXEC)
        note_code(proc, tid, start, end, !(call->args[3] & MAP_ANONYMOUS));
}

static uint64_t end_of(uint64_t start, uint64_t size)
{
    return start + roundup(size, (uint64_t)getpagesize());
}

void track_mappings(struct proc *proc, pid_t tid, const struct proc_call *call)
{
    const enum call which = call_of(arch_named(call->arch), call->number);
    const uint64_t result = (uint64_t)call->result;
    const uint64_t address = call->args[0];

    if (call->error)
        return;
    if (which == CALL_mmap || which == CALL_mmap2)
        note_mapped(proc, tid, call, result, end_of(result, call->args[1]));
    else if (which == CALL_munmap)
        note_unmapped(proc, address, end_of(address, call->args[1]));
    else if (which == CALL_mremap && (call->args[3] & MREMAP_FIXED))
        note_code(proc, tid, result, end_of(result, call->args[2]), false);
    else if (which == CALL_mprotect && (call->args[2] & PROT_EXEC))
        note_code(proc, tid, address, end_of(address, call->args[1]), false);
}
