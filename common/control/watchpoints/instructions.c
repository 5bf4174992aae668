/* Getting a thread past an instruction: by doing it in the thread's place, or by a step. */
#include "control/watchpoints/watchpoints.h"

/* How many instructions a thread is stepped for after it has needed a page open. A step costs a
 * fraction of opening and closing the page, and accesses come in clusters. */
enum { EXTRA_STEPS = 4, EXTRA_STEPS_FOR_EXCLUSIVE = 24 };

/* Our protection is overridden, and the program's own is not. */
static bool transfer(struct thread *thread, uint64_t address, void *buffer, size_t size,
                     unsigned access)
{
    const struct watch *watch = thread->control->watch;
    const bool reads = access == PROC_WATCH_READ;

    for (struct address_range left = range_at(address, size); !is_empty(left);) {
        const struct page_run *run = watch_next_run(watch, left, NULL);
        const bool inside = run && run->pages.start <= left.start;
        const uint64_t end = !run     ? left.end
                             : inside ? MIN(run->pages.end, left.end)
                                      : run->pages.start;
        char *bytes = (char *)buffer + (left.start - address);
        const size_t count = end - left.start;
        bool done;

        if (!inside)
            done = reads ? read_thread_memory(thread->tid, left.start, bytes, count) == count
                         : write_thread_memory(thread->tid, left.start, bytes, count);
        else if (reads)
            done = (run->own & access) && read_watched_memory(watch, left.start, bytes, count);
        else
            done = (run->own & access) &&
                   pwrite(watch->memory, bytes, count, (off_t)left.start) == (ssize_t)count;
        if (!done)
            return false;
        left.start = end;
    }
    return true;
}

static bool load(void *thread, uint64_t address, void *buffer, size_t size)
{
    return transfer(thread, address, buffer, size, PROC_WATCH_READ);
}

static bool store(void *thread, uint64_t address, const void *buffer, size_t size)
{
    return transfer(thread, address, (void *)buffer, size, PROC_WATCH_WRITE);
}

static size_t regset(void *context, unsigned note, void *buffer, size_t size)
{
    const struct thread *thread = context;

    return get_regset(thread->tid, note, buffer, &size) == 0 ? size : 0;
}

void watch_read_code(const struct watch *watch, struct machine *machine)
{
    const struct registers *registers = &machine->registers;
    const ssize_t got = pread(watch->memory, machine->code, sizeof(machine->code),
                              (off_t)registers->value[registers->cpu->pc]);

    machine->code_size = (size_t)MAX(got, 0);
}

bool watch_read_machine(struct thread *thread, struct machine *machine)
{
    *machine = (struct machine){.load = load, .store = store, .regset = regset, .context = thread};
    if (get_registers(thread->tid, &machine->registers) != 0)
        return false;
    watch_read_code(thread->control->watch, machine);
    return true;
}

static uint64_t pc_of(const struct machine *machine)
{
    return machine->registers.value[machine->registers.cpu->pc];
}

static bool study(struct thread *thread, struct machine *machine, struct effect *effect)
{
    if (!watch_read_machine(thread, machine))
        return false;
    machine->in_bulk = !thread->wanted.step && pc_of(machine) != thread->watched.no_bulk_pc;
    analyze_instruction(machine, effect);
    return true;
}

/* True if the instruction hits an area that traps before the access, and the fault has been raised.
 * If not, the thread's hits are those to report after the instruction. */
static bool stops_before(struct thread *thread, const struct machine *machine,
                         const struct effect *effect)
{
    struct watched_thread *watched = &thread->watched;
    const struct registers *registers = &machine->registers;
    /* The end of a system call is too far off to wait for. */
    const unsigned early = effect->kind == EFFECT_CALL ? BEFORE | AFTER : BEFORE;

    arena_reset(&watched->arena);
    if (!is_at(watched->passed, registers) &&
        (watched->hits =
             find_hits(thread, effect->touches, effect->count, early, pc_of(machine)))) {
        watched->passed = (struct spot){pc_of(machine), registers->value[registers->cpu->sp]};
        raise_hits(thread);
        return true;
    }
    watched->hits = find_hits(thread, effect->touches, effect->count, ~early, pc_of(machine));
    return false;
}

static bool perform(struct thread *thread, struct machine *machine, const struct effect *effect)
{
    if (!emulate_instruction(machine, effect)) {
        if (effect->kind == EFFECT_BULK)
            thread->watched.no_bulk_pc = pc_of(machine);
        return false;
    }
    set_registers(thread->tid, &machine->registers);
    thread->status.pc = pc_of(machine);
    thread->status.sp = machine->registers.value[machine->registers.cpu->sp];
    thread->watched.passed = (struct spot){0};
    complete_hits(thread);
    return true;
}

void take_page_fault(struct thread *thread, uint64_t address)
{
    struct machine machine;
    struct effect effect;

    if (study(thread, &machine, &effect) && !thread->wanted.step &&
        (effect.kind == EFFECT_PLAIN || effect.kind == EFFECT_BULK) &&
        address - pc_of(&machine) >= effect.touches[0].size) {
        if (stops_before(thread, &machine, &effect))
            return;
        if (perform(thread, &machine, &effect)) {
            (thread->watched.hits ? raise_hits : thread_carry_on)(thread);
            return;
        }
        /* A shared page cannot be written while it is closed. */
        thread->watched.no_bulk_pc = 0;
    }
    thread->watched.hits = NULL;
    thread->watched.step.remaining = EXTRA_STEPS;
    thread->watched.step.faulted_at = address;
    open_pages(thread, range_at(address, 1), ANY_ACCESS);
    thread_carry_on(thread);
}

static bool touches_guarded(const struct watch *watch, const struct effect *effect)
{
    for (const struct touch *touch = effect->touches; touch < effect->touches + effect->count;
         touch++)
        if (pages_are_guarded(watch, range_at(touch->address, touch->size), touch->access))
            return true;
    return false;
}

static bool pretend_to_load(void *context, uint64_t address, void *buffer, size_t size)
{
    (void)context, (void)address;
    memset(buffer, 0, size);
    return true;
}

static bool pretend_to_store(void *context, uint64_t address, const void *buffer, size_t size)
{
    (void)context, (void)address, (void)buffer, (void)size;
    return true;
}

/* Whether the instruction needs a page open. One that we can emulate on a closed page does not, or
 * busy threads would keep the page open and be stepped for ever. */
static bool needs_open_page(const struct watch *watch, struct machine machine,
                            const struct effect *effect)
{
    machine.load = pretend_to_load;
    machine.store = pretend_to_store;
    return touches_guarded(watch, effect) &&
           (effect->kind != EFFECT_PLAIN ||
            pages_are_guarded(watch, range_at(pc_of(&machine), 1), PROC_WATCH_EXEC) ||
            !emulate_instruction(&machine, effect));
}

/* A step clears the CPU's reservation of an exclusive load, so the store would always fail. We keep
 * a reservation of our own instead. Returns whether this is a store that succeeds. */
static bool keep_reservation(struct thread *thread, struct effect *effect)
{
    const struct watch *watch = thread->control->watch;
    struct watched_thread *watched = &thread->watched;
    const struct touch *memory = &effect->touches[1];
    const struct address_range pages = whole_pages(range_at(memory->address, memory->size));
    uint8_t now[sizeof(watched->reserved.bytes)] = {0};

    read_watched_memory(watch, memory->address, now, MIN(memory->size, sizeof(now)));
    if (watch_next_area(watch, pages, NULL))
        watched->step.remaining = EXTRA_STEPS_FOR_EXCLUSIVE;
    if (effect->kind == EFFECT_LOAD_EXCLUSIVE) {
        watched->reserved.address = memory->address;
        memcpy(watched->reserved.bytes, now, sizeof(now));
        return false;
    }
    if (watched->reserved.address == memory->address &&
        memcmp(watched->reserved.bytes, now, sizeof(now)) == 0)
        return true;
    effect->count = 1;
    return false;
}

enum pace watch_prepare_step(struct thread *thread)
{
    struct watched_thread *watched = &thread->watched;
    const struct watch *watch = thread->control->watch;
    struct machine machine;
    struct effect effect;

    while (study(thread, &machine, &effect)) {
        const bool is_exclusive =
            effect.kind == EFFECT_LOAD_EXCLUSIVE || effect.kind == EFFECT_STORE_EXCLUSIVE;

        /* Of an instruction that is not known, only the address of its fault is. */
        if (effect.kind == EFFECT_UNKNOWN && watched->step.faulted_at)
            add_touch(&effect, watched->step.faulted_at, 1, DATA_ACCESS);
        if (needs_open_page(watch, machine, &effect))
            watched->step.remaining = MAX(watched->step.remaining, EXTRA_STEPS);
        const bool is_ours =
            effect.kind == EFFECT_BULK || (is_exclusive && keep_reservation(thread, &effect));

        if (stops_before(thread, &machine, &effect))
            return PACE_STOPPED;
        watched->step.faulted_at = 0;
        open_touched_pages(thread, effect.touches, effect.count);
        if (effect.kind == EFFECT_CALL && !thread->wanted.step)
            return PACE_FREE;
        if (!is_ours || !perform(thread, &machine, &effect)) {
            if (effect.kind == EFFECT_BULK)
                continue;
            watched->step.pushes_flags = effect.kind == EFFECT_PUSH_FLAGS;
            return PACE_STEP;
        }
        watched->reserved.address = 0;
        watched->step.remaining = MIN(watched->step.remaining, 1);
        if (watched->hits) {
            raise_hits(thread);
            return PACE_STOPPED;
        }
    }
    return PACE_FREE;
}
