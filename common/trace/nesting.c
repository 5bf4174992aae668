/*
 * The calls that each thread or goroutine is in. A return is seen by a breakpoint where it comes
 * back to, so the stack is never changed, and a call that ends otherwise is told by the stack
 * pointer.
 */
#include "control/breakpoints.h"
#include "control/ptrace.h"
#include "stacks/unwind.h"
#include "symbols/module.h"
#include "trace/function.h"
#include "trace/goroutines.h"

/* A function of i386 may take some of its caller's arguments off the stack. */
enum { MOST_POPPED = 16 };

struct breakpoint_hit {
    const struct trace_stop *stop;
    struct space *space;
    const struct frame_abi *abi;
    struct registers registers;
    uint64_t pc, sp;
    struct vector *calls;        /* of struct activation */
    struct goroutine *goroutine; /* whose calls those are; NULL if they are the thread's */
    /* A goroutine's stack moves, so its sp is counted as if the stack's top were always at one
     * address. This is what has been added. */
    uint64_t shift;
};

static struct activation *innermost(const struct vector *calls)
{
    return calls->count ? (struct activation *)calls->items + calls->count - 1 : NULL;
}

static size_t depth_of(const struct vector *calls)
{
    return calls->count ? innermost(calls)->depth : 0;
}

static void set_depth(struct tracee *tracee, const struct goroutine *goroutine)
{
    tracee->depth = depth_of(&tracee->activations) + (goroutine ? depth_of(&goroutine->calls) : 0);
}

static uint64_t word_at(const struct breakpoint_hit *hit, uint64_t address)
{
    uint64_t word = 0;

    read_thread_memory(hit->stop->tracee->tid, address, &word, hit->abi->cpu->arch->word_size);
    return word;
}

static void report_function(const struct breakpoint_hit *hit, enum trace_kind kind,
                            const struct function *function, struct traced_function traced)
{
    struct trace_event event = trace_make_event(kind, hit->stop->proc, hit->stop->tracee->tid,
                                                hit->stop->status->stopped_at);

    traced.library = function->library;
    traced.name = function->name;
    traced.choice = function->choice;
    traced.hides_result = function->convention == CONVENTION_GO_STACK ||
                          (function->convention == CONVENTION_GO && !hit->abi->go.arguments);
    traced.goroutine = hit->goroutine ? hit->goroutine->g : 0;
    event.function = &traced;
    event.pc = hit->pc;
    trace_report(&event, hit->stop);
}

static void end_innermost(const struct breakpoint_hit *hit, bool returned)
{
    const struct activation call = ((struct activation *)hit->calls->items)[--hit->calls->count];
    const size_t result = hit->abi->cpu->result;

    if (returned && call.function->resolves_to)
        plant_function(hit->stop->proc, hit->registers.value[result], call.function->resolves_to);
    if (!call.reported)
        return;
    set_depth(hit->stop->tracee, hit->goroutine);
    report_function(
        hit, TRACE_FUNCTION_RETURN, call.function,
        (struct traced_function){.result = signed_register(&hit->registers, result),
                                 .raw_result = hit->registers.value[result],
                                 .unwound = !returned,
                                 .duration = hit->stop->status->stopped_at - call.began});
}

/* Such as that of signal handlers, or of another coroutine. */
static bool is_on_other_stack(const struct breakpoint_hit *hit, const struct activation *call)
{
    const struct region *here = space_region(hit->space, hit->sp);
    const struct region *there = space_region(hit->space, call->caller_sp);

    return here && there && here != there;
}

/* How many calls are still under way, given a test for those on this stack. */
static size_t count_live(const struct breakpoint_hit *hit,
                         bool (*is_over)(const struct activation *, const struct activation *),
                         const struct activation *now)
{
    const struct activation *calls = hit->calls->items;
    size_t live = hit->calls->count;

    for (size_t i = hit->calls->count; i-- > 0;) {
        if (!hit->goroutine && is_on_other_stack(hit, &calls[i]))
            continue;
        if (!is_over(&calls[i], now))
            return MIN(live, i + 1);
        live = i;
    }
    return live;
}

static bool is_over_at_return(const struct activation *call, const struct activation *now)
{
    /* Where calls do not push, a function starts with its caller's sp. */
    return call->caller_sp < now->caller_sp ||
           (call->caller_sp == now->caller_sp &&
            (!now->function || call->return_address == now->return_address));
}

/* A catch block may jump to where the call would have returned. But it has made calls of its own by
 * then, which have overwritten the return address. */
static bool came_by_return(const struct breakpoint_hit *hit, const struct activation *call)
{
    const struct frame_abi *abi = hit->abi;

    if (hit->goroutine)
        return call->return_address == hit->pc && call->caller_sp == hit->sp;
    const uint64_t left = abi->link == NO_REGISTER
                              ? word_at(hit, call->caller_sp - abi->cpu->arch->word_size)
                              : hit->registers.value[abi->link] & hit->space->address_mask;

    return call->return_address == hit->pc && hit->sp - call->caller_sp <= MOST_POPPED &&
           left == hit->pc;
}

static struct jump_point *find_jump_point(struct tracee *tracee, uint64_t pc, uint64_t sp)
{
    FOR_EACH(point, tracee->jump_points)
        if (point->pc == pc && point->sp == sp)
            return point;
    return NULL;
}

static void note_jump_point(struct tracee *tracee, const struct activation *call)
{
    struct jump_point *point = find_jump_point(tracee, call->return_address, call->caller_sp);

    if (!point)
        point = &tracee->jump_points[tracee->njump_points++ % COUNT(tracee->jump_points)];
    *point = (struct jump_point){call->return_address, call->caller_sp, call->began};
}

static void at_return_site(const struct breakpoint_hit *hit, const struct function *also_starts)
{
    const struct activation now = {
        .function = also_starts, .return_address = hit->pc, .caller_sp = hit->sp};

    const struct activation *calls = hit->calls->items;
    const struct jump_point *point = find_jump_point(hit->stop->tracee, hit->pc, hit->sp);
    size_t live = count_live(hit, is_over_at_return, &now);

    /* Where arguments are pushed, sp alone does not tell what was called after the setjmp. */
    while (point && live > 0 && calls[live - 1].began >= point->time)
        live--;
    while (hit->calls->count > live)
        end_innermost(hit, came_by_return(hit, innermost(hit->calls)));
}

/* An earlier call with the same frame but of another function has made a tail call. It is not over:
 * the two return together. Nor is one that restarts. */
static bool is_over_at_call(const struct activation *call, const struct activation *now)
{
    return call->caller_sp < now->caller_sp ||
           (call->caller_sp == now->caller_sp &&
            (call->return_address != now->return_address ||
             (call->function == now->function && !call->may_restart)));
}

/* Go starts a function again after its prologue has grown the stack, or has yielded. */
static bool is_restart(const struct activation *last, const struct activation *now)
{
    return last && last->function == now->function && last->caller_sp == now->caller_sp;
}

static void report_entry(const struct breakpoint_hit *hit, const struct activation *call)
{
    enum { ON_STACK = 4 };
    const struct frame_abi *abi = hit->abi;
    const uint8_t *const by_convention[] = {[CONVENTION_C] = abi->arguments,
                                            [CONVENTION_GO] = abi->go.arguments,
                                            [CONVENTION_GO_STACK] = NULL};
    const enum convention convention = call->function->convention;
    const uint8_t *registers = by_convention[convention];
    const uint64_t stack =
        call->caller_sp - hit->shift + (convention == CONVENTION_C ? 0 : abi->go.stack_arguments);
    struct traced_function traced = {.nargs = abi->arguments ? COUNT(traced.args) : ON_STACK};

    for (size_t i = 0; i < traced.nargs; i++)
        traced.args[i] = registers ? hit->registers.value[registers[i]]
                                   : word_at(hit, stack + i * abi->cpu->arch->word_size);
    report_function(hit, TRACE_FUNCTION_CALL, call->function, traced);
}

/* Where one call follows another, the breakpoint for the first's return hides the second. */
static bool follows_hidden_call(const struct breakpoint_hit *hit, uint64_t address)
{
    uint8_t before[LONGEST_CALL];

    return breakpoints_read_code(hit->stop->proc->control, address - sizeof(before), before,
                                 sizeof(before)) == 0 &&
           hit->abi->follows_call(before, address, &(uint64_t){0});
}

/* Go makes up the return address of a goroutine's first function. No call precedes it. */
static bool ends_goroutine(const struct breakpoint_hit *hit, struct region *region,
                           uint64_t address)
{
    struct module *module = hit->goroutine ? region_module(hit->space, region) : NULL;
    const struct naming *naming =
        module ? module_naming(module, address - region->bias, false) : NULL;

    return naming &&
           (equal(naming->symbol, "runtime.goexit") ||
            equal(naming->symbol, "runtime.goexit.abi0")) &&
           address - region->bias - naming->start == hit->abi->cpu->instruction_alignment;
}

/* A function such as _start was not called, and has anything where a return address would be. */
static bool plant_return(const struct breakpoint_hit *hit, uint64_t address)
{
    struct control *control = hit->stop->proc->control;
    struct breakpoint *point = breakpoint_find(control, address);
    struct region *region = space_region(hit->space, address);

    if (!point && region && region->code && region->code->path &&
        !(region->code->flags & PROC_MAP_SHARED) &&
        (is_return_address(hit->space, hit->abi, address) || follows_hidden_call(hit, address) ||
         ends_goroutine(hit, region, address)))
        point = breakpoint_plant(control, address);
    if (point)
        point->is_return = true;
    return point;
}

static void at_function(const struct breakpoint_hit *hit, const struct function *function)
{
    const struct frame_abi *abi = hit->abi;
    const bool pushed = abi->link == NO_REGISTER;
    struct activation call = {.function = function,
                              .return_address = pushed ? word_at(hit, hit->sp - hit->shift)
                                                       : hit->registers.value[abi->link],
                              .caller_sp = hit->sp + (pushed ? abi->cpu->arch->word_size : 0),
                              .began = hit->stop->status->stopped_at};
    const struct module *caller =
        region_module(hit->space, space_region(hit->space, call.return_address));

    for (const size_t live = count_live(hit, is_over_at_call, &call); hit->calls->count > live;)
        end_innermost(hit, false);
    /* Its deferred functions are yet to run, but none of its calls can return. */
    while (function->role == ROLE_ENDS_GOROUTINE && hit->goroutine && hit->calls->count > 0)
        end_innermost(hit, false);
    const struct activation *last = innermost(hit->calls);
    if (function->role == ROLE_PANICS && (last || function->choice))
        plant_recovery(hit->stop->proc, hit->pc, function);
    if (is_restart(last, &call))
        return;
    /* A function that a library's entry point jumps on to is still an internal call. */
    if (last && last->caller_sp == call.caller_sp && last->reported)
        caller = last->function->module;
    call.reported =
        (function->choice & FUNCTION_INTERNAL) || (function->choice && caller != function->module);
    call.depth = depth_of(hit->calls) + call.reported;
    if (function->role == ROLE_SETS_JUMP)
        note_jump_point(hit->stop->tracee, &call);
    else if (!call.reported && (function->choice || function->convention != CONVENTION_C))
        return;
    set_depth(hit->stop->tracee, hit->goroutine);
    /* If its end could pass unseen, a restart could not be told from the next call. */
    call.may_restart = plant_return(hit, call.return_address) && hit->goroutine &&
                       has_growing_stack(hit->stop->tracee->tid, abi->cpu, hit->goroutine->g);
    if (VECTOR_ADD(hit->calls, call) == 0 && call.reported)
        report_entry(hit, &call);
    if (function->role == ROLE_ENDS_GOROUTINE && hit->goroutine && hit->calls->count > 0)
        end_innermost(hit, false);
}

/* The same hit, as the running goroutine has it; or as it is, if none is running. */
static struct breakpoint_hit on_goroutine(struct breakpoint_hit hit)
{
    const uint64_t fixed_top = UINT64_C(1) << 63;
    uint64_t top;
    const uint64_t g = find_running_goroutine(hit.stop->tracee->tid, &hit.registers, &top);

    if (g && (hit.goroutine = goroutine_get(hit.stop->tracee->pid, g))) {
        hit.calls = &hit.goroutine->calls;
        hit.shift = fixed_top - top;
        hit.sp += hit.shift;
    }
    return hit;
}

void trace_at_breakpoint(const struct trace_stop *stop)
{
    const struct breakpoint *point = breakpoint_find(stop->proc->control, stop->status->pc);
    struct breakpoint_hit hit = {.stop = stop,
                                 .pc = stop->status->pc,
                                 .sp = stop->status->sp,
                                 .calls = &stop->tracee->activations};

    if (!point || space_of(stop->proc, &hit.space) != 0 ||
        get_registers(stop->tracee->tid, &hit.registers) != 0)
        return;
    hit.abi = frame_abi_of(hit.registers.cpu);
    if (!space_region(hit.space, hit.sp))
        space_refresh(hit.space);
    const struct function *function = point->function;
    const bool enters_go = function && function->convention != CONVENTION_C;
    const struct breakpoint_hit go =
        enters_go || has_goroutines(stop->tracee->pid) ? on_goroutine(hit) : hit;

    /* Go and C call each other, so where a call returns to does not tell whose it was. */
    if (point->is_return)
        at_return_site(&hit, function);
    if (point->is_return && go.goroutine)
        at_return_site(&go, function);
    if (function)
        at_function(enters_go ? &go : &hit, function);
    set_depth(stop->tracee, go.goroutine);
    goroutine_put(go.goroutine);
}

void update_depth(const struct trace_stop *stop)
{
    struct tracee *tracee = stop->tracee;
    struct registers registers;
    uint64_t g = 0;

    if (has_goroutines(tracee->pid) && get_registers(tracee->tid, &registers) == 0)
        g = find_running_goroutine(tracee->tid, &registers, &(uint64_t){0});
    set_depth(tracee, goroutine_find(tracee->pid, g));
}

int inherit_activations(const struct tracee *maker, pid_t child)
{
    struct tracee *heir = tracee_get(child, child);

    if (!heir)
        return fail_memory();
    for (size_t i = 0; i < maker->activations.count; i++)
        TRY(VECTOR_ADD(&heir->activations, ((struct activation *)maker->activations.items)[i]));
    heir->depth = maker->depth;
    return 0;
}
