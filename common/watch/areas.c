/* Finding and arming a process's areas: at once, or as their libraries come and go. */
#include <inttypes.h>
#include <sys/mman.h>

#include "arch/arch.h"
#include "symbols/module.h"
#include "symbols/space.h"
#include "syscall/calls.h"
#include "watch/target.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): `area` is a name to declare */
#define FOR_EACH_AREA(area, subject)                                                               \
    for (struct watched_area *area = (subject)->seen.areas;                                        \
         area < (subject)->seen.areas + (subject)->seen.nareas; area++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* A file of the wrong program would otherwise fill the screen. */
enum { MOST_REFUSALS = 10 };

struct ordered {
    uint64_t address;
    struct watched_area *area;
};

bool has_area(const struct subject *subject, enum area_state state)
{
    FOR_EACH_AREA(area, subject)
        if (area->state == state)
            return true;
    return false;
}

static bool refuse(struct subject *subject, struct watched_area *area, int error)
{
    subject->settings->refused(&subject->seen, area ? area->request : NULL, error);
    if (area)
        area->state = AREA_ENDED;
    return false;
}

static uint64_t end_of(const struct watched_area *area)
{
    return area->place.address + area->place.size;
}

/* Of two that overlap, the one that is armed or was asked for first stays, and is returned. */
static struct watched_area *settle(struct subject *subject, struct watched_area *a,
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
        refuse(subject, other,
               fail(EINVAL, "it overlaps %s, at 0x%" PRIx64, kept->request->text,
                    MAX(a->place.address, b->place.address)));
    } else {
        other->state = AREA_ENDED;
    }
    return kept;
}

static bool check_overlaps(struct subject *subject)
{
    AUTO_VECTOR struct vector order = {0};
    struct watched_area *last = NULL;
    size_t refusals = 0;

    FOR_EACH_AREA(area, subject) {
        const struct ordered entry = {area->place.address, area};

        if ((area->state == AREA_PLACED || area->state == AREA_ARMED) && VECTOR_ADD(&order, entry))
            return refuse(subject, NULL, ENOMEM);
    }
    vector_sort(&order, sizeof(struct ordered));
    for (size_t i = 0; i < order.count; i++) {
        struct watched_area *area = ((struct ordered *)order.items)[i].area;

        last = last && area->place.address < end_of(last) ? settle(subject, last, area, &refusals)
                                                          : area;
    }
    return refusals == 0;
}

bool place_areas(struct subject *subject)
{
    size_t refusals = 0;

    space_expire(subject->proc);
    FOR_EACH_AREA(area, subject) {
        struct place place;

        if (area->state != AREA_WAITING || (refusals >= MOST_REFUSALS && !subject->has_started))
            continue;
        const int error = find_area(subject->proc, &subject->arena, &area->request->name, &place);
        if (!error) {
            area->place = place;
            area->state = AREA_PLACED;
            area->unloadable = subject->has_started && !subject->starting;
        } else if (error != ENXIO || !subject->is_command) {
            refuse(subject, area, error);
            refusals++;
        }
    }
    modules_rest();
    return check_overlaps(subject) && refusals == 0;
}

/* An instruction is reported before it runs, as at a breakpoint, since it has no value to show. */
static unsigned flags_of(const struct subject *subject, const struct watched_area *area)
{
    const bool after = !subject->settings->before && area->modes != PROC_WATCH_EXEC;

    return area->modes | (after ? PROC_WATCH_TRAPAFTER : 0);
}

/* To try takes a look at every thread. */
static void delay(struct subject *subject, uint64_t tried_at)
{
    enum { RETRY_MS = 5, RETRY_SHARE = 4 };
    const uint64_t now = monotonic_ns();

    subject->retry_at = now + MAX(RETRY_MS * NS_PER_MS, RETRY_SHARE * (now - tried_at));
    if (subject->delayed_since)
        return;
    subject->delayed_since = now;
    subject->why_delayed = arena_strdup(&subject->arena, proc_error());
    subject->settings->delayed(&subject->seen);
}

void stop_waiting(struct subject *subject)
{
    if (subject->delayed_since && !subject->is_command)
        subject->seen.waited += monotonic_ns() - subject->delayed_since;
    subject->delayed_since = 0;
}

bool arm_areas(struct subject *subject)
{
    AUTO_VECTOR struct vector batch = {0};
    const uint64_t began = monotonic_ns();
    bool is_delayed = false;
    int error = 0;

    FOR_EACH_AREA(area, subject) {
        const struct proc_watch watch = {area->place.address, area->place.size,
                                         flags_of(subject, area)};

        if (area->state == AREA_PLACED && !error)
            error = VECTOR_ADD(&batch, watch);
    }
    vector_sort(&batch, sizeof(struct proc_watch));
    if (!error && batch.count > 0)
        error = put_in_force(subject, &batch, &is_delayed);
    if (is_delayed) {
        delay(subject, began);
        return true;
    }
    stop_waiting(subject);
    if (error)
        refuse(subject, NULL, error);
    else if (batch.count > 0)
        subject->settings->armed(&subject->seen);
    FOR_EACH_AREA(area, subject)
        if (area->state == AREA_PLACED) {
            area->state = error ? AREA_ENDED : AREA_ARMED;
            area->was_armed |= !error;
            if (!error)
                cache_add(&subject->armed, area);
        }
    return !error;
}

int disarm_areas(struct subject *subject)
{
    AUTO_VECTOR struct vector batch = {0};

    FOR_EACH_AREA(area, subject) {
        const struct proc_watch cleared = {area->place.address, area->place.size, 0};

        TRY(area->state == AREA_ARMED ? VECTOR_ADD(&batch, cleared) : 0);
    }
    return proc_watch_many(subject->proc, batch.items, batch.count);
}

void set_areas_aside(struct subject *subject)
{
    cache_deinit(&subject->armed);
    FOR_EACH_AREA(area, subject)
        if (area->state == AREA_ARMED)
            area->state = AREA_PLACED;
}

bool cancel_areas(struct subject *subject)
{
    set_areas_aside(subject);
    const bool any = has_area(subject, AREA_PLACED);

    FOR_EACH_AREA(area, subject)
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
static bool choose_calls(struct subject *subject)
{
    static const char *const names[] = {"mmap", "munmap", "mprotect", "close"};
    struct proc_set calls = {0};
    bool needed = false;

    FOR_EACH_AREA(area, subject)
        needed |= area->state == AREA_WAITING || may_be_unloaded(area);
    for (size_t i = 0; needed && i < COUNT(names); i++)
        add_calls_named(names[i], &calls);
    const int error = proc_trace_exits(subject->proc, &calls);
    return !error || refuse(subject, NULL, error);
}

/* Until all that the program needs is there, a name could yet turn up, or turn out ambiguous. */
static bool take_stock(struct subject *subject, bool is_linked)
{
    space_expire(subject->proc);
    if (subject->starting && !is_linked && !has_needed_libraries(subject->proc))
        return true;
    const bool placed = place_areas(subject);
    const bool armed = (placed || subject->has_started) && arm_areas(subject);

    subject->starting = false;
    subject->has_started |= placed && armed;
    return choose_calls(subject) && placed && armed;
}

bool begin_program(struct subject *subject)
{
    subject->starting = true;
    subject->loading = 0;
    subject->seen.word_size = proc_word_size(subject->proc);
    return choose_calls(subject) && take_stock(subject, false);
}

static void note_unmapped(struct subject *subject, uint64_t start, uint64_t size)
{
    bool any = false;

    FOR_EACH_AREA(area, subject)
        if (may_be_unloaded(area) && area->place.address - start < size) {
            if (area->state == AREA_ARMED)
                proc_watch(subject->proc, area->place.address, area->place.size, 0);
            area->state = AREA_WAITING;
            any = true;
        }
    if (!any)
        return;
    cache_deinit(&subject->armed);
    FOR_EACH_AREA(area, subject)
        if (area->state == AREA_ARMED)
            cache_add(&subject->armed, area);
}

/*
 * A run-time linker closes a library's file when all of it is mapped, and none has run. It makes
 * pages read-only when it has relocated them, and by then it has loaded all that it is going to.
 */
bool follow_loading(struct subject *subject, pid_t tid, const struct proc_call *call)
{
    const enum call which = call_of(arch_named(call->arch), call->number);

    if (call->error)
        return true;
    if ((which == CALL_mmap || which == CALL_mmap2) && (call->args[2] & PROT_EXEC) &&
        !(call->args[3] & MAP_ANONYMOUS))
        subject->loading = tid;
    if (which == CALL_munmap)
        note_unmapped(subject, call->args[0], call->args[1]);
    if (which == CALL_mprotect && call->args[2] == PROT_READ && subject->starting)
        return take_stock(subject, true);
    if (which != CALL_close || tid != subject->loading)
        return true;
    subject->loading = 0;
    return take_stock(subject, false);
}
