/* PCWATCH in the library: the list of areas, and the choice of an engine. See watchpoints.h. */
#include <fcntl.h>
#include <linux/kcmp.h>
#include <sys/syscall.h>

#include "control/borrow.h"
#include "control/watchpoints/watchpoints.h"

const struct proc_watch *watch_next_area(const struct watch *watch, struct address_range range,
                                         const struct proc_watch *after)
{
    const struct proc_watch *areas = watch->areas.items;
    size_t index = after ? (size_t)(after - areas) + 1
                         : vector_lower_bound(&watch->areas, sizeof(*areas), range.start);

    if (!after && index > 0 && areas[index - 1].address + areas[index - 1].size > range.start)
        index--;
    return index < watch->areas.count && areas[index].address < range.end && !is_empty(range)
               ? &areas[index]
               : NULL;
}

bool has_watched_areas(const struct control *control)
{
    return control->watch && control->watch->areas.count > 0;
}

static void drop_watch(struct control *control)
{
    struct watch *watch = control->watch;
    struct thread *thread;

    TAILQ_FOREACH(thread, &control->threads, siblings)
        thread->watched = (struct watched_thread){.arena = thread->watched.arena};
    close(watch->memory);
    vector_deinit(&watch->areas);
    vector_deinit(&watch->runs);
    vector_deinit(&watch->opened);
    free(watch);
    control->watch = NULL;
    control->watching = NULL;
}

static const struct watch_hooks hooks = {
    .at_stop = watch_at_stop,
    .takes_signal = watch_takes_signal,
    .takes_exit = watch_takes_exit,
    .before_run = watch_before_run,
    .await_step = watch_await_step,
    .signal_is_pending = watch_signal_is_pending,
    .lets_go = watch_lets_go,
    .has_areas = has_watched_areas,
    .is_in_place = watch_is_in_place,
    .withheld = watch_withholds,
    .drop = drop_watch,
};

static int begin_watch(struct control *control)
{
    const struct cpu *cpu = cpu_of(arch_for_word_size(proc_word_size(control->proc)));

    if (control->watch)
        return 0;
    if (!cpu)
        return fail(ENOTSUP, "its instruction set is not known");
    const int memory = openat(live_of(control->proc)->alive_dir, "mem", O_RDWR | O_CLOEXEC);
    if (memory < 0)
        return live_failure(control->proc, last_errno(), "memory");
    if (!(control->watch = malloc(sizeof(*control->watch)))) {
        close(memory);
        return fail_memory();
    }
    *control->watch =
        (struct watch){.control = control, .cpu = cpu, .memory = memory, .layouts = 1};
    control->watching = &hooks;
    control->call_instruction = 0; /* it may be on a page that will be watched */
    return 0;
}

/* ---- The new list ---- */

struct area_change {
    const struct proc_watch *requests;
    size_t count;
    struct vector areas;        /* the other list: first the new one, then the old */
    struct address_range range; /* that holds all that differs */
};

static void widen(struct address_range *range, const struct proc_watch *area)
{
    range->start = MIN(range->start, area->address);
    range->end = MAX(range->end, area->address + area->size);
}

static int check_request(const struct proc_watch *area)
{
    if (area->flags & ~(unsigned)(ANY_ACCESS | PROC_WATCH_TRAPAFTER))
        return fail(EINVAL, "unknown flags");
    if (area->flags && !(area->flags & ANY_ACCESS))
        return fail(EINVAL, "an area must be watched for reading, writing or execution");
    if (area->flags && (area->size == 0 || area->size > UINT64_MAX - area->address))
        return fail(EINVAL, "the area at 0x%jx has no possible size", (uintmax_t)area->address);
    return 0;
}

static int check_mapped(const struct vector *mappings, const struct proc_watch *area)
{
    const struct page_run *all = mappings->items;
    size_t index = vector_lower_bound(mappings, sizeof(*all), area->address + 1);
    uint64_t reached = area->address;

    for (index -= index > 0; index < mappings->count && all[index].pages.start <= reached &&
                             reached < area->address + area->size;
         index++)
        reached = MAX(reached, all[index].pages.end);
    return reached >= area->address + area->size
               ? 0
               : fail(EINVAL, "nothing that can be watched is mapped at 0x%jx", (uintmax_t)reached);
}

static int make_list(const struct watch *watch, struct area_change *change)
{
    AUTO_VECTOR struct vector requests = {0};
    AUTO_VECTOR struct vector mappings = {0};
    const struct proc_watch *old = watch->areas.items;

    TRY(watch_read_mappings(watch, EVERYWHERE, &mappings));
    for (const struct proc_watch *area = change->requests; area < change->requests + change->count;
         area++) {
        TRY(VECTOR_ADD(&requests, *area));
        if (!area->flags)
            continue;
        TRY(check_mapped(&mappings, area));
        TRY(VECTOR_ADD(&change->areas, *area));
        widen(&change->range, area);
    }
    vector_sort(&requests, sizeof(*old));
    for (size_t i = 0; i < watch->areas.count; i++) {
        const struct proc_watch *request = vector_find(&requests, sizeof(*old), old[i].address);

        if (request && (!request->flags || request->size == old[i].size))
            widen(&change->range, &old[i]);
        else
            TRY(VECTOR_ADD(&change->areas, old[i]));
    }
    vector_sort(&change->areas, sizeof(*old));

    const struct proc_watch *new = change->areas.items;
    for (size_t i = 1; i < change->areas.count; i++)
        if (new[i - 1].address + new[i - 1].size > new[i].address)
            return fail(EINVAL, "the areas at 0x%jx and 0x%jx overlap",
                        (uintmax_t) new[i - 1].address, (uintmax_t) new[i].address);
    return 0;
}

/* ---- Putting it into effect ---- */

static int use_slots(struct watch *watch, const struct slots *slots)
{
    struct thread *thread;

    watch->slots = *slots;
    watch->used_slots |= slots->count > 0;
    watch->layouts++;
    refresh_slot_shadows(watch, EVERYWHERE);
    TAILQ_FOREACH(thread, &watch->control->threads, siblings)
        if (thread->held && !thread_is_exiting(thread))
            TRY(load_slots(thread));
    return 0;
}

static int choose_engine(struct watch *watch)
{
    const enum proc_watch_engine demanded = watch->control->watch_engine;
    struct slots slots = {0};

    if (demanded != PROC_WATCH_PAGES && plan_slots(watch, &slots) && debug_registers_fire() &&
        use_slots(watch, &slots) == 0) {
        watch->engine = PROC_WATCH_REGISTERS;
        return 0;
    }
    if (!can_analyze_instructions(watch->cpu))
        return fail(ENOTSUP, "this build has no Zydis, so it can watch only the writes and "
                             "executions that fit in debug registers: build again with Zydis 4");
    if (demanded == PROC_WATCH_REGISTERS)
        return fail(E2BIG, "the debug registers cannot do that: they are %d of %d aligned bytes%s",
                    MOST_SLOTS, LONGEST_SLOT,
                    slots_trap_late(watch->cpu) ? ", and trap only after a load or store" : "");
    watch->engine = PROC_WATCH_PAGES;
    return use_slots(watch, &(struct slots){0});
}

/* One in the middle of a fork or exec, or about to take a signal, can make no call. */
static struct thread *find_agent(const struct control *control)
{
    struct thread *found = NULL;
    struct thread *thread;
    struct agent agent;

    TAILQ_FOREACH(thread, &control->threads, siblings)
        if (thread->held && !thread_is_exiting(thread) &&
            (found = thread, agent_borrow(thread, &agent) != EBUSY))
            break;
    return found ? found : TAILQ_FIRST(&control->threads);
}

/* A spared thread would come out of its call among closed pages, and make its next ones unseen. */
static int check_spared(const struct watch *watch)
{
    const struct control *control = watch->control;
    const struct thread *thread;

    TAILQ_FOREACH(thread, &control->threads, siblings) {
        if (!thread->spare.is_spared || (thread_stops_at_calls(thread) && watch->areas.count == 0))
            continue;
        if (watch->engine == PROC_WATCH_PAGES || watch->runs.count > 0)
            return spare_explain_failure(control, EAGAIN);
        if (!thread->spare.on_return.is_armed && !thread_stops_at_calls(thread) &&
            watch->areas.count > 0)
            add_warning(control->proc, "some threads are left alone in calls that a stop would "
                                       "change, so their first hits after those may be missing");
    }
    return 0;
}

static int apply(struct watch *watch, struct address_range range)
{
    const enum proc_watch_engine before = watch->engine;
    struct thread *agent = find_agent(watch->control);
    struct thread *thread;

    TRY(choose_engine(watch));
    TRY(check_spared(watch));
    range = watch->engine == before ? whole_pages(range) : EVERYWHERE;
    TRY(open_pages(agent, range, ANY_ACCESS));
    TRY(watch_lay_out_runs(watch, range));
    TAILQ_FOREACH(thread, &watch->control->threads, siblings)
        if (thread->held && !thread_is_exiting(thread))
            TRY(watch_check_filters(thread));
    TRY(watch_check_code_restorable(agent));
    watch->stays_open = false;
    watch_note_ignored_signals(watch, agent->tid);
    TAILQ_FOREACH(thread, &watch->control->threads, siblings)
        if (thread->held && !thread_is_exiting(thread))
            TRY(watch_update_rseq(thread));
    /* What cannot be closed now is closed by the first thread to run. */
    const int error = pages_are_claimed(watch) ? 0 : close_pages(agent);
    return error == EBUSY ? 0 : error;
}

static void swap_lists(struct watch *watch, struct area_change *change)
{
    const struct vector other = change->areas;

    change->areas = watch->areas;
    watch->areas = other;
}

static int make_change(struct control *control, void *context)
{
    struct area_change *change = context;
    char cause[LONGEST_ERROR];

    TRY(begin_watch(control));
    TRY(make_list(control->watch, change));
    if (is_empty(change->range))
        return 0;
    swap_lists(control->watch, change);
    const int error = apply(control->watch, change->range);
    if (!error)
        return 0;
    strlcpy(cause, proc_error(), sizeof(cause));
    swap_lists(control->watch, change);
    apply(control->watch, change->range);
    return fail(error, "%s", cause);
}

/* A kernel may lack kcmp, and Docker refuses it. Then a child that has not called exec is judged by
 * its pages: a fork copies few of the parent's, so the counts are equal only for one address space.
 */
static bool shares_with_parent(pid_t pid)
{
    struct task_stat child;
    struct task_stat parent;

    if (read_task_stat(AT_FDCWD, proc_path(pid, "stat").text, &child) != 0)
        return false;
    const pid_t ppid = (pid_t)child.field[STAT_PPID];
    const long order = syscall(SYS_kcmp, pid, ppid, KCMP_VM, 0L, 0L);
    if (order >= 0)
        return order == 0;
    return (child.field[STAT_FLAGS] & TASK_FORKNOEXEC) &&
           read_task_stat(AT_FDCWD, proc_path(ppid, "stat").text, &parent) == 0 &&
           child.field[STAT_STACK_START] == parent.field[STAT_STACK_START] &&
           child.field[STAT_SIZE] == parent.field[STAT_SIZE] &&
           child.field[STAT_RESIDENT] == parent.field[STAT_RESIDENT];
}

/* The other process would fault on our protections, with nobody to answer. */
static bool shares_address_space(const struct control *control)
{
    const struct thread *thread;

    TAILQ_FOREACH(thread, &control->threads, siblings)
        if (thread->report >> 8 == PTRACE_EVENT_VFORK)
            return true;
    return (control->watch && control->watch->suspensions) ||
           shares_with_parent(control->proc->pid);
}

/* A caller that tries again and again must not pause the other threads each time. */
static int blame_transfer(const struct control *control)
{
    const struct thread *thread;

    TAILQ_FOREACH(thread, &control->threads, siblings)
        if (thread->spare.is_spared && thread->spare.harm == HARM_SHORT_COUNT)
            return spare_explain_failure(control, EAGAIN);
    return 0;
}

int proc_watch_many(struct proc *proc, const struct proc_watch *areas, size_t count)
{
    struct area_change change = {areas, count, .range = {UINT64_MAX, 0}};
    struct control *control;

    for (size_t i = 0; i < count; i++)
        TRY(check_request(&areas[i]));
    TRY(agent_check_allowed(proc, &control));
    if (shares_address_space(control))
        return fail(EBUSY, "it shares its address space with a child or a parent, as in vfork");
    int error = control->awaits_transfer ? blame_transfer(control) : 0;
    if (!error)
        error = control_while_paused(control, (struct pause_request){.tolerated = WANTED_STOP},
                                     make_change, &change);
    /* Page protection needs the timed waits stopped too. */
    if (error == EAGAIN && blame_transfer(control) == 0) {
        change = (struct area_change){
            areas, count, {change.areas.items, 0, change.areas.capacity}, .range = {UINT64_MAX, 0}};
        error = control_while_paused(control, (struct pause_request){.tolerated = NEEDED_STOP},
                                     make_change, &change);
    }
    control->awaits_transfer = error == EAGAIN;
    vector_deinit(&change.areas);
    return error;
}

int proc_watch(struct proc *proc, uint64_t address, uint64_t size, unsigned flags)
{
    return proc_watch_many(proc, &(struct proc_watch){address, size, flags}, 1);
}

int proc_walk_watch(struct proc *proc, int (*visit)(const struct proc_watch *, void *),
                    void *context)
{
    struct control *control;

    if (proc->source->walk_watch)
        return proc->source->walk_watch(proc, visit, context);
    if (!handle_is_live(proc))
        return fail_unsupported(proc, "watched areas");
    TRY(control_of(proc, &control));
    for (size_t i = 0; control->watch && i < control->watch->areas.count; i++) {
        const struct proc_watch area = ((const struct proc_watch *)control->watch->areas.items)[i];

        TRY(visit(&area, context));
    }
    return 0;
}

int proc_set_watch_engine(struct proc *proc, enum proc_watch_engine engine)
{
    struct control *control;

    TRY(control_of(proc, &control));
    if ((unsigned)engine > PROC_WATCH_PAGES)
        return fail(EINVAL, "unknown engine");
    if (has_watched_areas(control))
        return fail(EBUSY, "areas are being watched");
    if (engine == PROC_WATCH_REGISTERS && !debug_registers_fire())
        return fail(ENOTSUP, "the debug registers do not fire on this machine");
    control->watch_engine = engine;
    return 0;
}

int proc_watch_engine(struct proc *proc, enum proc_watch_engine *out)
{
    struct control *control;

    TRY(control_of(proc, &control));
    *out = has_watched_areas(control) ? control->watch->engine : control->watch_engine;
    return 0;
}
