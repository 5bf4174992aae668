/* From touched bytes to hits, and from hits to a stop. */
#include "control/watchpoints/watchpoints.h"

/* This reads a page whatever its protection. */
bool read_watched_memory(const struct watch *watch, uint64_t address, void *buffer, size_t size)
{
    return pread(watch->memory, buffer, size, (off_t)address) == (ssize_t)size;
}

/* proc(5)'s precedence: the one of these accesses that is reported. */
static unsigned foremost(const struct proc_watch *area, unsigned accesses)
{
    static const unsigned orders[2][3] = {{PROC_WATCH_EXEC, PROC_WATCH_READ, PROC_WATCH_WRITE},
                                          {PROC_WATCH_WRITE, PROC_WATCH_READ, PROC_WATCH_EXEC}};

    FOR_EACH(access, orders[!!(area->flags & PROC_WATCH_TRAPAFTER)])
        if (accesses & area->flags & *access)
            return *access;
    return 0;
}

static void merge(struct proc_watch_hit *hit, struct address_range part, unsigned access)
{
    if (hit->access == access)
        part = (struct address_range){MIN(part.start, hit->address),
                                      MAX(part.end, hit->address + hit->size)};
    else if (foremost(&hit->area, hit->access | access) != access)
        return;
    hit->access = access;
    hit->address = part.start;
    hit->size = part.end - part.start;
}

static void add_hits(const struct watch *watch, struct arena *arena, const struct touch *touch,
                     unsigned moments, struct proc_watch_hit **link)
{
    const struct address_range range = range_at(touch->address, touch->size);

    for (const struct proc_watch *area = NULL; (area = watch_next_area(watch, range, area));) {
        const unsigned access = foremost(area, touch->access);

        if (!access || !(moments & (area->flags & PROC_WATCH_TRAPAFTER ? AFTER : BEFORE)))
            continue;
        while (*link && (*link)->area.address < area->address)
            link = (struct proc_watch_hit **)&(*link)->next;
        if (!*link || (*link)->area.address != area->address) {
            struct proc_watch_hit *hit = arena_alloc(arena, sizeof(*hit));

            if (!hit)
                return;
            *hit = (struct proc_watch_hit){.next = *link, .area = *area};
            *link = hit;
        }
        merge(*link, common_part(range, range_at(area->address, area->size)), access);
    }
}

struct proc_watch_hit *match_touches(const struct watch *watch, struct arena *arena,
                                     const struct touch *touches, size_t count, unsigned moments,
                                     uint64_t pc)
{
    struct proc_watch_hit *first = NULL;

    for (size_t i = 0; i < count; i++)
        add_hits(watch, arena, &touches[i], moments, &first);
    FOR_EACH_HIT(hit, first) {
        hit->pc = pc;
        hit->nbytes = MIN(hit->size, PROC_WATCH_VALUE_MAX);
    }
    return first;
}

static const uint8_t *present_bytes(struct thread *thread, const struct proc_watch_hit *hit)
{
    uint8_t *bytes = arena_alloc(&thread->watched.arena, hit->nbytes);

    return bytes && read_watched_memory(thread->control->watch, hit->address, bytes, hit->nbytes)
               ? bytes
               : NULL;
}

struct proc_watch_hit *find_hits(struct thread *thread, const struct touch *touches, size_t count,
                                 unsigned moments, uint64_t pc)
{
    const struct watch *watch = thread->control->watch;
    struct proc_watch_hit *first = match_touches(watch, &thread->watched.arena, touches,
                                                 watch->suspensions ? 0 : count, moments, pc);

    FOR_EACH_HIT(hit, first)
        hit->old_bytes = present_bytes(thread, hit);
    return first;
}

void complete_hits(struct thread *thread)
{
    FOR_EACH_HIT(hit, thread->watched.hits) {
        if (hit->after)
            continue;
        hit->after = true;
        hit->new_bytes = present_bytes(thread, hit);
        refresh_slot_shadows(thread->control->watch, range_at(hit->address, hit->size));
    }
}

void raise_hits(struct thread *thread)
{
    thread->signal.info = (siginfo_t){.si_signo = SIGTRAP, .si_code = TRAP_HWBKPT};
    thread->signal.info.si_addr = (void *)(uintptr_t)thread->watched.hits->address;
    thread->signal.info_changed = thread->signal.own_fault = true;
    thread->status.siginfo = &thread->signal.info;
    thread->status.hit = thread->watched.hits;
    thread->status.cursig = SIGTRAP;
    thread->watched.hits = NULL;
    thread_hold_or_deliver(thread, PROC_FAULT_WATCH);
}
