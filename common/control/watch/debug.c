/* The engine of the debug registers. */
#include <sys/syscall.h>
#include <sys/wait.h>

#include "control/watch/watch.h"

static int write_slots(pid_t tid, const struct cpu *cpu, const struct slots *slots, unsigned *armed)
{
    for (enum proc_regset set = PROC_REGSET_DEBUG; set <= PROC_REGSET_BREAKPOINTS; set++) {
        const struct regset_place *place = &cpu->regsets[set];
        const struct slot_image image = slot_image(cpu, set, slots);

        if (image.size == 0)
            continue;
        *armed |= 1U << set;
        if (place->note)
            TRY(set_regset(tid, place->note, image.words, image.size));
        for (size_t i = 0; i < place->user_words; i++)
            if (image.words[i] &&
                request(PTRACE_POKEUSER, tid, place->user_offset + i * sizeof(uint64_t),
                        image.words[i]) != 0)
                return fail_errno("cannot set the debug registers");
    }
    return 0;
}

/* Some virtual machines accept them and never trap, so a child of ours is made to try. */
static bool fire_in_child(void)
{
    static volatile uint64_t bait;
    const struct slots slots = {1, {{(uintptr_t)&bait, sizeof(bait), PROC_WATCH_WRITE}}};
    /* With no signal at its end, the program does not learn of it. */
    const pid_t child = (pid_t)syscall(SYS_clone, 0L, 0L, 0L, 0L, 0L);
    unsigned armed = 0;
    int status = 0;

    if (child == 0) {
        if (request(PTRACE_TRACEME, 0, 0, 0) == 0 && kill(getpid(), SIGSTOP) == 0)
            bait = 1;
        _exit(0);
    }
    if (child < 0)
        return false;
    bool fired = false;
    while (TEMP_FAILURE_RETRY(waitpid(child, &status, __WALL)) == child && WIFSTOPPED(status)) {
        fired |= WSTOPSIG(status) == SIGTRAP;
        if (fired || (WSTOPSIG(status) == SIGSTOP &&
                      write_slots(child, cpu_of(native_arch), &slots, &armed) != 0))
            kill(child, SIGKILL);
        request(PTRACE_CONT, child, 0, 0);
    }
    return fired;
}

bool debug_registers_fire(void)
{
    static int answer = -1;

    if (answer < 0)
        answer = fire_in_child();
    return answer;
}

bool plan_slots(const struct watch *watch, struct slots *slots)
{
    for (const struct proc_watch *area = NULL; (area = next_area(watch, EVERYWHERE, area));)
        if (!add_slots(watch->cpu, area, slots))
            return false;
    return true;
}

/* A thread that is being stepped past a trap has none. */
int load_slots(struct thread *thread)
{
    const struct watch *watch = thread->control->watch;
    struct watched_thread *watched = &thread->watched;
    const uint64_t wanted = watch->slots.count && !watched->linger ? watch->layouts : 0;

    if (watched->slots_loaded == wanted)
        return 0;
    if (watched->slots_loaded)
        disarm_debug_registers(thread);
    watched->slots_loaded = wanted;
    return wanted ? write_slots(thread->tid, watch->cpu, &watch->slots, &thread->armed) : 0;
}

static struct range range_of(const struct touch *touch)
{
    return range_at(touch->address, touch->size);
}

void refresh_shadows(struct watch *watch, struct range range)
{
    for (size_t i = 0; i < watch->slots.count; i++) {
        const struct touch *slot = &watch->slots.slot[i];

        if (!is_empty(common_part(range, range_of(slot))))
            read_watched(watch, slot->address, watch->shadows[i], slot->size);
    }
}

unsigned fired_slots(const struct thread *thread)
{
    const struct watch *watch = thread->control->watch;
    uint64_t status = 0;
    unsigned fired = 0;

    if (slots_trap_late(watch->cpu))
        request(PTRACE_PEEKUSER, thread->tid, fired_slots_offset(watch->cpu), (uintptr_t)&status);
    for (size_t i = 0; i < watch->slots.count; i++)
        if (watch->slots.slot[i].access != PROC_WATCH_EXEC)
            fired |= status & 1U << i;
    return fired;
}

/* ---- A trap that comes after its instruction ---- */

static bool explains(const struct watch *watch, const struct effect *effect, unsigned fired)
{
    for (size_t i = 0; i < watch->slots.count; i++)
        for (size_t j = 1; (fired >> i & 1) && j < effect->count; j++)
            if (!is_empty(
                    common_part(range_of(&watch->slots.slot[i]), range_of(&effect->touches[j]))))
                return true;
    return false;
}

static void study_previous(const struct watch *watch, struct machine machine, struct effect *effect)
{
    uint64_t *pc = &machine.registers.value[watch->cpu->pc];
    uint8_t code[64];
    size_t size = sizeof(code);

    if (!read_watched(watch, *pc - size, code, size)) {
        size = MIN(size, *pc % (uint64_t)getpagesize());
        size = read_watched(watch, *pc - size, code, size) ? size : 0;
    }
    *pc -= x86_length_before(watch->cpu, code, size);
    read_code(watch, &machine);
    study_instruction(&machine, effect);
}

/* For an instruction that has changed the registers that made its address. */
static void touch_whole_slots(const struct watch *watch, unsigned fired, struct effect *effect)
{
    const unsigned its_access = effect->count == 2 ? effect->touches[1].access : 0;

    effect->count = 1;
    for (size_t i = 0; i < watch->slots.count; i++) {
        const struct touch *slot = &watch->slots.slot[i];
        uint8_t now[LONGEST_SLOT];

        if (!(fired >> i & 1) || !read_watched(watch, slot->address, now, slot->size))
            continue;
        const bool written =
            slot->access == PROC_WATCH_WRITE || memcmp(now, watch->shadows[i], slot->size) != 0;
        add_touch(effect, slot->address, slot->size,
                  its_access | (written      ? PROC_WATCH_WRITE
                                : its_access ? 0
                                             : PROC_WATCH_READ));
    }
}

static void recall_old_bytes(const struct watch *watch, const struct proc_watch_hit *hit)
{
    for (size_t i = 0; i < watch->slots.count && hit->old_bytes; i++) {
        const struct touch *slot = &watch->slots.slot[i];
        const struct range part = common_part(range_of(slot), range_at(hit->address, hit->nbytes));

        if (!is_empty(part))
            memcpy((uint8_t *)hit->old_bytes + (part.start - hit->address),
                   watch->shadows[i] + (part.start - slot->address), part.end - part.start);
    }
}

static void find_late_hits(struct thread *thread, const struct machine *machine, unsigned fired)
{
    struct watch *watch = thread->control->watch;
    struct effect effect;
    struct effect next;

    study_previous(watch, *machine, &effect);
    if (!explains(watch, &effect, fired)) {
        /* The pc stays at a string instruction that has more to do. */
        study_instruction(machine, &next);
        if (next.kind == EFFECT_REPEATED)
            effect = next;
        touch_whole_slots(watch, fired, &effect);
    }
    arena_reset(&thread->watched.arena);
    thread->watched.hits =
        find_hits(thread, effect.touches + 1, effect.count - 1, AFTER, effect.touches[0].address);
    FOR_EACH_HIT(hit, thread->watched.hits)
        if (hit->access == PROC_WATCH_WRITE)
            recall_old_bytes(watch, hit);
    complete_hits(thread);
    for (size_t i = 1; i < effect.count && !thread->watched.hits; i++)
        refresh_shadows(watch, range_of(&effect.touches[i]));
}

void take_slot_trap(struct thread *thread)
{
    const unsigned fired = fired_slots(thread);
    struct machine machine;

    thread->watched.hits = NULL;
    if (!fired)
        thread->watched.linger = 1;
    else if (read_machine(thread, &machine))
        find_late_hits(thread, &machine, fired);
    (thread->watched.hits ? raise_hits : carry_on)(thread);
}
