/* From the hits of either kind of engine to the events that the visitor gets. */
#include "symbols/module.h"
#include "symbols/space.h"
#include "watch/target.h"

static struct vector events; /* of the stop or sample in hand */
static struct arena values;  /* of those */

/* Done while the thread waits, since it may go on to exec or exit. Reading names can wait. */
static void open_code(struct proc *proc, uint64_t pc)
{
    struct space *space;

    for (int fresh = 0; fresh < 2 && space_of(proc, &space) == 0; fresh++) {
        struct region *region = space_region(space, pc);

        if (region && region->code) {
            region_module(space, region);
            return;
        }
        space_expire(proc);
    }
}

/* The space keeps the names of each pc that it has been asked for. */
static struct proc_frame frame_at(const struct proc *proc, uint64_t pc)
{
    const struct frame_run *run = proc->space ? space_frames(proc->space, pc, false, true) : NULL;

    modules_end_helper();
    return run ? run->frames[0]
               : (struct proc_frame){
                     .pc = pc, .offset = PROC_UNKNOWN, .module_address = PROC_UNKNOWN, .line = -1};
}

static const uint8_t *keep_value(const uint8_t *bytes, size_t size)
{
    uint8_t *copy = bytes ? arena_alloc(&values, size) : NULL;

    return copy ? memcpy(copy, bytes, size) : NULL;
}

static const uint8_t *whole_value(const struct watch_event *event)
{
    const struct place *place = &event->area->place;
    const struct proc_watch_hit *hit = &event->hit;
    uint8_t whole[sizeof(uint64_t)];

    if (place->size > sizeof(whole) || !hit->new_bytes)
        return NULL;
    if (hit->size < place->size &&
        (event->sample ? !perf_sample_bytes(event->sample, place->address, whole, place->size)
                       : proc_read(event->proc, place->address, whole, place->size) != 0))
        return NULL;
    memcpy(whole + (hit->address - place->address), hit->new_bytes, hit->nbytes);
    return keep_value(whole, place->size);
}

/* `event` has what the hits have in common. */
static int collect(struct watch_target *target, struct watch_event event,
                   const struct proc_watch_hit *first)
{
    events.count = 0;
    arena_reset(&values);
    if (target->operand && !proc_selects(target->operand, event.tid))
        return 0;
    event.process = &target->process;
    event.time += current_session.epoch_offset;
    for (const struct proc_watch_hit *hit = first; hit; hit = hit->next) {
        if (!(event.area = cache_find(&target->armed, hit->area.address)))
            continue;
        event.call = hit->call ? hit->call->name : NULL;
        event.hit = *hit;
        event.hit.next = NULL;
        event.hit.call = NULL;
        event.hit.old_bytes = keep_value(hit->old_bytes, hit->nbytes);
        event.hit.new_bytes = keep_value(hit->new_bytes, hit->nbytes);
        event.whole = watch_state.settings->wholes ? whole_value(&event) : NULL;
        TRY(VECTOR_ADD(&events, event));
    }
    return arena_check(&values);
}

static enum watch_verdict visit_events(void)
{
    enum watch_verdict verdict = WATCH_GO_ON;

    for (size_t i = 0; i < events.count && verdict == WATCH_GO_ON; i++) {
        struct watch_event *event = (struct watch_event *)events.items + i;
        const struct proc_frame frame = frame_at(event->proc, event->hit.pc);

        event->frame = &frame;
        verdict = session_check_shortage() ? WATCH_ENOUGH : watch_state.settings->visit(event);
    }
    current_session.unflushed = true;
    current_session.enough |= verdict != WATCH_GO_ON;
    return verdict;
}

int watch_at_hit(struct watch_target *target, const struct proc_lwpstatus *status)
{
    const bool holds = watch_state.settings->stacks || watch_state.settings->may_stop;
    const pid_t tid = status->tid;

    TRY(collect(target,
                (struct watch_event){.tid = tid, .time = status->stopped_at, .proc = target->proc},
                status->hit));
    FOR_EACH_IN(const struct watch_event, event, &events)
        open_code(target->proc, event->hit.pc);
    if (!holds)
        proc_run(target->proc, tid, PROC_RUN_CLEAR_FAULT);
    if (visit_events() == WATCH_LEAVE_STOPPED) {
        watch_state.to_stop = target;
        watch_state.thread_to_stop = tid;
        return proc_clear_fault(target->proc, tid);
    }
    if (holds)
        proc_run(target->proc, tid, PROC_RUN_CLEAR_FAULT);
    return 0;
}

bool watch_at_sample(void *context, pid_t tid, uint64_t time, const struct proc_watch_hit *first,
                     const struct perf_sample *sample)
{
    struct watch_target *target = context;

    update_code_view(target, first->pc, time);
    const struct watch_event model = {.tid = tid,
                                      .time = time,
                                      .proc = target->view ? target->view : target->proc,
                                      .sample = sample};
    if (collect(target, model, first) == 0)
        visit_events();
    else
        watch_at_loss(target, 1, true);
    return !current_session.enough;
}

void watch_at_loss(void *context, uint64_t count, bool to_buffer)
{
    struct watch_target *target = context;
    const struct watch_loss loss = {
        count, clock_ns(CLOCK_REALTIME), to_buffer ? "buffer" : "preemption",
        to_buffer ? "hits came faster than they were read; --buffer holds more"
                  : "the kernel skipped them while other BPF work was under way"};

    target->process.lost += count;
    current_session.unflushed = true;
    watch_state.settings->lost(&target->process, &loss);
}

int watch_walk_stack(const struct watch_event *event, size_t depth,
                     int (*visit)(const struct proc_stack *, void *), void *context)
{
    if (!event->sample)
        return proc_walk_stacks(event->proc, event->tid, PROC_STACKS_SOURCE | PROC_STACKS_MANAGED,
                                depth, visit, context);
    if (!event->proc->space)
        return fail(ESRCH, "its mappings could not be read");
    const int error = perf_sample_stack(event->sample, event->proc, depth, visit, context);
    modules_end_helper();
    return error;
}
