/* Finding and arming a process's areas: at once, or as their libraries come and go. */
#include <inttypes.h>
#include <sys/mman.h>

#include "arch/arch.h"
#include "symbols/module.h"
#include "symbols/space.h"
#include "syscall/calls.h"
#include "watch/target.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): `area` is a name to declare */
#define FOR_EACH_AREA(area, target)                                                                \
    for (struct watched_area *area = (target)->process.areas;                                      \
         area < (target)->process.areas + (target)->process.nareas; area++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* An --areas file that was written for another program would otherwise fill the screen. */
enum { MOST_REFUSALS = 10 };

struct area_by_address {
    uint64_t address;
    struct watched_area *area;
};

bool has_area(const struct watch_target *target, enum area_state state)
{
    FOR_EACH_AREA(area, target)
        if (area->state == state)
            return true;
    return false;
}

static bool refuse(struct watch_target *target, struct watched_area *area, int error)
{
    target->settings->refused(&target->process, area ? area->request : NULL, error);
    if (area)
        area->state = AREA_ENDED;
    return false;
}

static uint64_t end_of(const struct watched_area *area)
{
    return area->place.address + area->place.size;
}

/* Of two that overlap, the one that is armed or was asked for first stays, and is returned. */
static struct watched_area *resolve_overlap(struct watch_target *target, struct watched_area *a,
                                            struct watched_area *b, size_t *refusals)
{
    const bool a_stays = a->state != b->state ? a->state == AREA_ARMED : a < b;
    struct watched_area *kept = a_stays ? a : b;
    struct watched_area *other = a_stays ? b : a;

    if (kept->state == AREA_PLACED && a->place.address == b->place.address &&
        a->place.size == b->place.size) {
        kept->modes |= other->modes;
        other->state = AREA_MERGED;
    } else if (++*refusals <= MOST_REFUSALS) {
        refuse(target, other,
               fail(EINVAL, "it overlaps %s, at 0x%" PRIx64, kept->request->text,
                    MAX(a->place.address, b->place.address)));
    } else {
        other->state = AREA_ENDED;
    }
    return kept;
}

static bool check_overlaps(struct watch_target *target)
{
    AUTO_VECTOR struct vector order = {0};
    struct watched_area *last = NULL;
    size_t refusals = 0;

    FOR_EACH_AREA(area, target) {
        const struct area_by_address entry = {area->place.address, area};

        if ((area->state == AREA_PLACED || area->state == AREA_ARMED) && VECTOR_ADD(&order, entry))
            return refuse(target, NULL, ENOMEM);
    }
    vector_sort(&order, sizeof(struct area_by_address));
    for (size_t i = 0; i < order.count; i++) {
        struct watched_area *area = ((struct area_by_address *)order.items)[i].area;

        last = last && area->place.address < end_of(last)
                   ? resolve_overlap(target, last, area, &refusals)
                   : area;
    }
    return refusals == 0;
}

bool place_areas(struct watch_target *target)
{
    size_t refusals = 0;

    space_expire(target->proc);
    FOR_EACH_AREA(area, target) {
        struct place place;

        if (area->state != AREA_WAITING || (refusals >= MOST_REFUSALS && !target->has_started))
            continue;
        const int error = find_area(target->proc, &target->arena, &area->request->name, &place);
        if (!error) {
            area->place = place;
            area->state = AREA_PLACED;
            area->unloadable = target->has_started && !target->starting;
        } else if (error != ENXIO || !target->is_command) {
            refuse(target, area, error);
            refusals++;
        }
    }
    modules_end_helper();
    return check_overlaps(target) && refusals == 0;
}

/* An instruction is reported before it runs, as at a breakpoint, since it has no value to show. */
static unsigned flags_of(const struct watch_target *target, const struct watched_area *area)
{
    const bool after = !target->settings->before && area->modes != PROC_WATCH_EXEC;

    return area->modes | (after ? PROC_WATCH_TRAPAFTER : 0);
}

/* Each attempt inspects every thread, so the pause before the next grows with the time that it
 * took. */
static void delay(struct watch_target *target, uint64_t tried_at)
{
    enum { RETRY_MS = 5, RETRY_SHARE = 4 };
    const uint64_t now = monotonic_ns();

    target->retry_at = now + MAX(RETRY_MS * NS_PER_MS, RETRY_SHARE * (now - tried_at));
    if (target->delayed_since)
        return;
    target->delayed_since = now;
    target->why_delayed = arena_strdup(&target->arena, proc_error());
    target->settings->delayed(&target->process);
}

void end_arming_delay(struct watch_target *target)
{
    if (target->delayed_since && !target->is_command)
        target->process.waited += monotonic_ns() - target->delayed_since;
    target->delayed_since = 0;
}

bool arm_areas(struct watch_target *target)
{
    AUTO_VECTOR struct vector batch = {0};
    const uint64_t began = monotonic_ns();
    bool is_delayed = false;
    int error = 0;

    FOR_EACH_AREA(area, target) {
        const struct proc_watch watch = {area->place.address, area->place.size,
                                         flags_of(target, area)};

        if (area->state == AREA_PLACED && !error)
            error = VECTOR_ADD(&batch, watch);
    }
    vector_sort(&batch, sizeof(struct proc_watch));
    if (!error && batch.count > 0)
        error = arm_with_engine(target, &batch, &is_delayed);
    if (is_delayed) {
        delay(target, began);
        return true;
    }
    end_arming_delay(target);
    if (error)
        refuse(target, NULL, error);
    else if (batch.count > 0)
        target->settings->armed(&target->process);
    FOR_EACH_AREA(area, target)
        if (area->state == AREA_PLACED) {
            area->state = error ? AREA_ENDED : AREA_ARMED;
            area->was_armed |= !error;
            if (!error)
                cache_add(&target->armed, area);
        }
    return !error;
}

int disarm_areas(struct watch_target *target)
{
    AUTO_VECTOR struct vector batch = {0};

    FOR_EACH_AREA(area, target) {
        const struct proc_watch cleared = {area->place.address, area->place.size, 0};

        TRY(area->state == AREA_ARMED ? VECTOR_ADD(&batch, cleared) : 0);
    }
    return proc_watch_many(target->proc, batch.items, batch.count);
}

void set_areas_aside(struct watch_target *target)
{
    cache_deinit(&target->armed);
    FOR_EACH_AREA(area, target)
        if (area->state == AREA_ARMED)
            area->state = AREA_PLACED;
}

bool cancel_areas(struct watch_target *target)
{
    set_areas_aside(target);
    const bool any = has_area(target, AREA_PLACED);

    FOR_EACH_AREA(area, target)
        if (area->state == AREA_PLACED)
            area->state = AREA_ENDED;
    return any;
}

/* ---- Libraries ---- */

static bool may_be_unloaded(const struct watched_area *area)
{
    return area->unloadable && (area->state == AREA_ARMED || area->state == AREA_PLACED);
}

/* Calls are stopped at only while a library may come or go. */
static bool choose_calls(struct watch_target *target)
{
    static const char *const names[] = {"mmap", "munmap", "mprotect", "close"};
    struct proc_set calls = {0};
    bool needed = false;

    FOR_EACH_AREA(area, target)
        needed |= area->state == AREA_WAITING || may_be_unloaded(area);
    for (size_t i = 0; needed && i < COUNT(names); i++)
        add_calls_named(names[i], &calls);
    const int error = proc_trace_exits(target->proc, &calls);
    return !error || refuse(target, NULL, error);
}

/* Nothing is placed until all the libraries that the program needs are loaded: before that, a name
 * could yet turn up, or turn out to be ambiguous. */
static bool place_and_arm(struct watch_target *target, bool is_linked)
{
    space_expire(target->proc);
    if (target->starting && !is_linked && !has_needed_libraries(target->proc))
        return true;
    const bool placed = place_areas(target);
    const bool armed = (placed || target->has_started) && arm_areas(target);

    target->starting = false;
    target->has_started |= placed && armed;
    return choose_calls(target) && placed && armed;
}

bool watch_begin_program(struct watch_target *target)
{
    target->starting = true;
    target->loading = 0;
    target->process.word_size = proc_word_size(target->proc);
    return choose_calls(target) && place_and_arm(target, false);
}

static void note_unmapped(struct watch_target *target, uint64_t start, uint64_t size)
{
    bool any = false;

    FOR_EACH_AREA(area, target)
        if (may_be_unloaded(area) && area->place.address - start < size) {
            if (area->state == AREA_ARMED)
                proc_watch(target->proc, area->place.address, area->place.size, 0);
            area->state = AREA_WAITING;
            any = true;
        }
    if (!any)
        return;
    cache_deinit(&target->armed);
    FOR_EACH_AREA(area, target)
        if (area->state == AREA_ARMED)
            cache_add(&target->armed, area);
}

/*
 * A run-time linker closes a library's file when all of it is mapped, and none has run. It makes
 * pages read-only when it has relocated them, and by then it has loaded all that it is going to.
 */
bool follow_library_loading(struct watch_target *target, pid_t tid, const struct proc_call *call)
{
    const enum call which = call_of(arch_named(call->arch), call->number);

    if (call->error)
        return true;
    if ((which == CALL_mmap || which == CALL_mmap2) && (call->args[2] & PROT_EXEC) &&
        !(call->args[3] & MAP_ANONYMOUS))
        target->loading = tid;
    if (which == CALL_munmap)
        note_unmapped(target, call->args[0], call->args[1]);
    if (which == CALL_mprotect && call->args[2] == PROT_READ && target->starting)
        return place_and_arm(target, true);
    if (which != CALL_close || tid != target->loading)
        return true;
    target->loading = 0;
    return place_and_arm(target, false);
}
