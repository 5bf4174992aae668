/* Reading and setting registers: by set, and by name. */
#include "control/changes.h"
#include "control/internal.h"

static int read_user_words(pid_t tid, const struct regset_place *place, struct regset *out)
{
    uint64_t *words = (uint64_t *)out->bytes;

    for (size_t i = 0; i < place->user_words; i++)
        if (ptrace_request(PTRACE_PEEKUSER, tid, place->user_offset + i * sizeof(*words),
                           (uintptr_t)&words[i]) != 0)
            return fail_errno("cannot read the registers");
    out->size = place->user_words * sizeof(*words);
    return 0;
}

static int read_set(pid_t tid, const struct cpu *cpu, enum proc_regset set, struct regset *out)
{
    const struct regset_place *place = (size_t)set < REGSETS ? &cpu->regsets[set] : NULL;
    int error = ENODEV;

    out->size = sizeof(out->bytes);
    if (place && place->note)
        error = get_regset(tid, place->note, out->bytes, &out->size);
    else if (place && place->user_words)
        error = read_user_words(tid, place, out);
    if (error)
        out->size = 0;
    return error == ENODEV || error == EINVAL ? fail(EINVAL, "its CPU has no such registers")
                                              : error;
}

/* Words that are as they were are passed over, since the kernel refuses those that are reserved. */
static int write_user_words(pid_t tid, const struct regset_place *place, const struct regset *old,
                            const void *buffer)
{
    for (size_t at = 0; at < old->size; at += sizeof(uint64_t)) {
        uint64_t word;

        memcpy(&word, (const char *)buffer + at, sizeof(word));
        if (memcmp(&word, old->bytes + at, sizeof(word)) != 0 &&
            ptrace_request(PTRACE_POKEUSER, tid, place->user_offset + at, word) != 0)
            return fail(EINVAL, "the kernel refuses that value of register %zu", at / sizeof(word));
    }
    return 0;
}

static int write_set(pid_t tid, const struct regset_place *place, const struct regset *old,
                     const void *buffer, size_t size)
{
    if (place->note)
        return set_regset(tid, place->note, buffer, size);
    return size == old->size ? write_user_words(tid, place, old, buffer)
                             : fail(EINVAL, "the set has %zu bytes", old->size);
}

void disarm_debug_registers(struct thread *thread)
{
    AUTO_FREE struct regset *sets = scoped(malloc(2 * sizeof(*sets)));
    struct registers general;

    if (!sets || get_registers(thread->tid, &general) != 0)
        return;
    for (enum proc_regset set = 0; (size_t)set < REGSETS; set++) {
        if (!(thread->debug_regsets >> set & 1) ||
            read_set(thread->tid, general.cpu, set, &sets[0]) != 0)
            continue;
        memcpy(sets[1].bytes, sets[0].bytes, sets[0].size);
        general.cpu->disarm(sets[1].bytes, sets[0].size);
        write_set(thread->tid, &general.cpu->regsets[set], &sets[0], sets[1].bytes, sets[0].size);
    }
    thread->debug_regsets = 0;
}

static int general_of(struct proc *proc, pid_t tid, bool to_set, struct thread **thread,
                      struct registers *out)
{
    TRY(held_thread_of(proc, tid, to_set, thread));
    return get_registers((*thread)->tid, out);
}

static int change_registers(struct thread *thread, const struct registers *old,
                            struct registers *new)
{
    const struct cpu *cpu = old->cpu;
    const bool moved = new->value[cpu->pc] != old->value[cpu->pc];

    /* When the pc is moved, the kernel has to forget the call. Otherwise it would take the new pc
     * for the end of that call, and wind it back for a restart. */
    if (moved && thread->stop != STOP_ENTRY && thread->stop != STOP_EVENT) {
        if (is_restart_error((int)-signed_register(new, cpu->result)) &&
            thread_call_is_broken(thread))
            new->value[cpu->result] = (uint64_t)-EINTR;
        TRY(set_registers_and_call(thread->tid, new, -1));
        thread->syscall.restart = RESTART_NONE;
        thread->status.flags &= ~(unsigned)PROC_ASLEEP;
    } else {
        TRY(set_registers(thread->tid, new));
    }
    thread->status.pc = new->value[cpu->pc];
    thread->status.sp = new->value[cpu->sp];
    return 0;
}

int proc_get_regset(struct proc *proc, pid_t tid, enum proc_regset set, void *buffer, size_t *size)
{
    AUTO_FREE struct regset *now = scoped(malloc(sizeof(*now)));
    const size_t room = *size;
    struct registers general;
    struct thread *thread;

    if (!now)
        return fail_memory();
    TRY(general_of(proc, tid, false, &thread, &general));
    TRY(read_set(thread->tid, general.cpu, set, now));
    *size = now->size;
    if (room < now->size)
        return fail(ERANGE, "the set has %zu bytes", now->size);
    memcpy(buffer, now->bytes, now->size);
    return 0;
}

int proc_set_regset(struct proc *proc, pid_t tid, enum proc_regset set, const void *buffer,
                    size_t size)
{
    AUTO_FREE struct regset *now = scoped(malloc(sizeof(*now)));
    struct registers general;
    struct registers new;
    struct thread *thread;

    if (!now)
        return fail_memory();
    TRY(general_of(proc, tid, true, &thread, &general));
    TRY(read_set(thread->tid, general.cpu, set, now));
    if (set == PROC_REGSET_GENERAL)
        return size == now->size && unpack_registers(&new, buffer, size)
                   ? change_registers(thread, &general, &new)
                   : fail(EINVAL, "the set has %zu bytes", now->size);
    if (set == PROC_REGSET_DEBUG || set == PROC_REGSET_BREAKPOINTS)
        thread->debug_regsets |= 1U << set;
    const int error = write_set(thread->tid, &general.cpu->regsets[set], now, buffer, size);
    return error && error != ENOENT ? EINVAL : error;
}

static int find_register(const struct registers *registers, const char *name, size_t *index)
{
    *index = register_index(registers->cpu, name);
    return *index < registers->cpu->count
               ? 0
               : fail(EINVAL, "%s has no register %s", registers->cpu->arch->name, name);
}

int proc_get_register(struct proc *proc, pid_t tid, const char *name, uint64_t *value)
{
    struct registers general;
    struct thread *thread;
    size_t index;

    TRY(general_of(proc, tid, false, &thread, &general));
    TRY(find_register(&general, name, &index));
    *value = general.value[index];
    return 0;
}

int set_register_in_any_stop(struct proc *proc, pid_t tid, const char *name, uint64_t value)
{
    struct registers general;
    struct thread *thread;
    size_t index;

    TRY(general_of(proc, tid, false, &thread, &general));
    TRY(find_register(&general, name, &index));
    struct registers new = general;
    new.value[index] = value;
    const int error = change_registers(thread, &general, &new);
    return error == EIO ? fail(EINVAL, "the kernel refuses that value of %s", name) : error;
}

int proc_set_register(struct proc *proc, pid_t tid, const char *name, uint64_t value)
{
    struct thread *thread;

    TRY(held_thread_of(proc, tid, true, &thread));
    return set_register_in_any_stop(proc, thread->tid, name, value);
}
