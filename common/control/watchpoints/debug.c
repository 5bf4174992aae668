/* The engine of the debug registers. */
#include <sys/syscall.h>
#include <sys/wait.h>

#include "control/watchpoints/watchpoints.h"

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
                ptrace_request(PTRACE_POKEUSER, tid, place->user_offset + i * sizeof(uint64_t),
                               image.words[i]) != 0)
                return fail_errno("cannot set the debug registers");
    }
    return 0;
}

/* Some virtual machines accept them and never trap, so a child of ours is made to try. */
static bool fire_in_child(void)
{
    static volatile uint64_t watched_word;
    const struct slots slots = {
        1, {{(uintptr_t)&watched_word, sizeof(watched_word), PROC_WATCH_WRITE}}};
    /* The child has no exit signal, so the program that uses the library gets no SIGCHLD. */
    const pid_t child = counted_child((pid_t)syscall(SYS_clone, 0L, 0L, 0L, 0L, 0L));
    unsigned armed = 0;
    int status = 0;

    if (child == 0) {
        if (ptrace_request(PTRACE_TRACEME, 0, 0, 0) == 0 && kill(getpid(), SIGSTOP) == 0)
            watched_word = 1;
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
        if (ptrace_request(PTRACE_CONT, child, 0, 0) != 0)
            kill(child, SIGKILL);
    }
    return fired;
}

bool debug_registers_fire(void)
{
    static int answer = -1;
    const unsigned mark = shortage_count();

    if (answer >= 0)
        return answer;
    const bool fired = fire_in_child();
    answer = shortage_count() == mark ? fired : -1;
    return fired;
}

bool plan_slots(const struct watch *watch, struct slots *slots)
{
    for (const struct proc_watch *area = NULL; (area = watch_next_area(watch, EVERYWHERE, area));)
        if (!add_slots(watch->cpu, area, slots))
            return false;
    return true;
}

/* While a thread is being stepped past a trap, its debug registers are left empty. */
int load_slots(struct thread *thread)
{
    const struct watch *watch = thread->control->watch;
    struct watched_thread *watched = &thread->watched;
    const uint64_t wanted = watch->slots.count && !watched->step.remaining ? watch->layouts : 0;

    if (watched->slots_loaded == wanted)
        return 0;
    if (watched->slots_loaded)
        disarm_debug_registers(thread);
    watched->slots_loaded = wanted;
    return wanted ? write_slots(thread->tid, watch->cpu, &watch->slots, &thread->debug_regsets) : 0;
}

static struct address_range range_of(const struct touch *touch)
{
    return range_at(touch->address, touch->size);
}

void refresh_slot_shadows(struct watch *watch, struct address_range range)
{
    for (size_t i = 0; i < watch->slots.count; i++) {
        const struct touch *slot = &watch->slots.slot[i];

        if (!is_empty(common_part(range, range_of(slot))))
            read_watched_memory(watch, slot->address, watch->shadows[i], slot->size);
    }
}

unsigned fired_slots(const struct thread *thread)
{
    const struct watch *watch = thread->control->watch;
    uint64_t status = 0;
    unsigned fired = 0;

    if (slots_trap_late(watch->cpu) &&
        ptrace_request(PTRACE_PEEKUSER, thread->tid, fired_slots_offset(watch->cpu),
                       (uintptr_t)&status) != 0)
        ptrace_note_refusal(PTRACE_PEEKUSER, thread->tid);
    for (size_t i = 0; i < watch->slots.count; i++)
        if (watch->slots.slot[i].access != PROC_WATCH_EXEC)
            fired |= status & 1U << i;
    return fired;
}

/* ---- A trap that comes after its instruction ---- */

static unsigned changed_slots(const struct watch *watch, unsigned fired)
{
    unsigned changed = 0;

    for (size_t i = 0; i < watch->slots.count; i++) {
        const struct touch *slot = &watch->slots.slot[i];
        uint8_t now[LONGEST_SLOT];

        /* It matters only where a read could have fired the slot too. */
        if ((fired >> i & 1) && (slot->access & PROC_WATCH_READ) &&
            read_watched_memory(watch, slot->address, now, slot->size) &&
            memcmp(now, watch->shadows[i], slot->size) != 0)
            changed |= 1U << i;
    }
    return changed;
}

static size_t read_code_before(const struct watch *watch, uint64_t pc, uint8_t *code)
{
    const size_t on_its_page = MIN(CODE_BEFORE_TRAP, pc % (uint64_t)getpagesize());

    if (read_watched_memory(watch, pc - CODE_BEFORE_TRAP, code, CODE_BEFORE_TRAP))
        return CODE_BEFORE_TRAP;
    return read_watched_memory(watch, pc - on_its_page, code, on_its_page) ? on_its_page : 0;
}

unsigned copy_from_slots(const struct slots *slots, const void *values, uint64_t address,
                         uint8_t *bytes, size_t size)
{
    unsigned used = 0;

    for (size_t i = 0; i < slots->count; i++) {
        const struct touch *slot = &slots->slot[i];
        const struct address_range part = common_part(range_of(slot), range_at(address, size));

        if (is_empty(part))
            continue;
        memcpy(bytes + (part.start - address),
               (const uint8_t *)values + i * LONGEST_SLOT + (part.start - slot->address),
               part.end - part.start);
        used |= 1U << i;
    }
    return used;
}

static void find_late_hits(struct thread *thread, const struct machine *machine, unsigned fired)
{
    struct watch *watch = thread->control->watch;
    uint8_t code[CODE_BEFORE_TRAP];
    const struct late_trap trap = {
        .machine = *machine,
        .before = code,
        .before_size = read_code_before(watch, machine->registers.value[watch->cpu->pc], code),
        .slots = &watch->slots,
        .fired = fired,
        .changed = changed_slots(watch, fired)};
    struct effect effect;

    analyze_late_trap(&trap, &effect);
    arena_reset(&thread->watched.arena);
    thread->watched.hits =
        find_hits(thread, effect.touches + 1, effect.count - 1, AFTER, effect.touches[0].address);
    FOR_EACH_HIT(hit, thread->watched.hits)
        if (hit->access == PROC_WATCH_WRITE && hit->old_bytes)
            copy_from_slots(&watch->slots, watch->shadows, hit->address, (uint8_t *)hit->old_bytes,
                            hit->nbytes);
    complete_hits(thread);
    for (size_t i = 1; i < effect.count && !thread->watched.hits; i++)
        refresh_slot_shadows(watch, range_of(&effect.touches[i]));
}

void take_slot_trap(struct thread *thread)
{
    const unsigned fired = fired_slots(thread);
    struct machine machine;

    thread->watched.hits = NULL;
    if (!fired)
        thread->watched.step.remaining = 1;
    else if (watch_read_machine(thread, &machine))
        find_late_hits(thread, &machine, fired);
    (thread->watched.hits ? raise_hits : thread_carry_on)(thread);
}
