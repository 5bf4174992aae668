/* A wait for a priority-inheritance mutex that the kernel has refused. */
#include <linux/futex.h>

#include "control/control.h"
#include "control/ptrace.h"
#include "stacks/locks/mutex.h"

enum { SMALL_FRAME = 128 };

static size_t kind_offset(const struct thread_capture *capture)
{
    return offsetof(struct glibc_mutex, kind) - (word_size_of(capture) == 4 ? sizeof(uint32_t) : 0);
}

static bool may_be_mutex_code(const struct proc_frame *frame)
{
    if (frame && frame->symbol)
        return is_libc_plumbing(frame) || strstr(frame->symbol, "pthread_mutex_");
    return is_in_libc(frame);
}

/*
 * When the kernel refuses a priority-inheritance lock, because that would close a cycle or its
 * owner is gone, glibc sleeps on a word in its own frame.
 */
bool is_refused(const struct thread_capture *capture, const struct futex_wait *wait)
{
    const struct cpu *cpu = capture->start.registers.cpu;
    const struct unwind_step *steps = capture->walk.steps.items;
    struct cursor cursor = {.registers.cpu = cpu};
    struct memory_copy no_memory = {.space = capture->walk.space};
    const struct expression_scope scope = {frame_abi_of(cpu), &cursor, .copy = &no_memory};
    uint64_t sp = capture->start.registers.value[cpu->sp];

    if (wait->command != FUTEX_WAIT_BITSET || wait->value != 0 || wait->address < sp)
        return false;
    for (size_t i = 0; i < MIN(capture->walk.steps.count, LIBC_FRAMES); i++) {
        const struct unwind_site *site =
            unwind_site_at(capture->walk.space, scope.abi, steps[i].pc, steps[i].at_return);

        cursor_set(&cursor, cpu->sp, sp);
        if (!may_be_mutex_code(frame_at(capture, i)) || !site || !site->rules[0] ||
            site->rules[0]->cfa.count == 0 ||
            evaluate_expression(&scope, site->rules[0]->cfa, false, &sp) != FOUND)
            return false;
        if (wait->address < sp)
            return true;
    }
    /* The walk ended at the first frame, so a word just above sp is taken to be in that frame. A
     * semaphore or a condition variable would lie beyond larger frames. */
    return capture->walk.lacks_register && capture->walk.steps.count == 1 &&
           wait->address - sp < SMALL_FRAME;
}

/* Older releases, such as 2.28, pause instead, and leave no trace of the mutex. */
bool find_refused_pause(const struct thread_capture *capture, struct proc_stack *stack)
{
    if ((!is_in(capture, "pause") && !is_in(capture, "ppoll")) ||
        libc_caller_of(capture, "pthread_mutex_") != THAT_CALLER)
        return false;
    stack->mutex = PROC_UNKNOWN;
    stack->mutex_refused = true;
    note_lock(capture, "mutex", PROC_UNKNOWN, false, stack);
    return true;
}

static int take_registers(pid_t tid, void *registers)
{
    return get_registers(tid, registers);
}

/* The thread sleeps for ever, so its registers are the same now as when it was walked. */
static bool get_every_register(const struct thread_capture *capture, struct registers *out)
{
    struct thread_view view;

    *out = capture->start.registers;
    if (capture->stopped || capture->saved)
        return true;
    if (probe_thread(capture->table, capture->tid, &capture->progress, &view) == 0) {
        *out = view.registers;
        return true;
    }
    return !(capture->options & PROC_STACKS_NO_STOP) &&
           visit_stopped(capture->proc, capture->tid, take_registers, out) == 0;
}

/*
 * glibc no longer needs the address of a refused mutex, but a register may still hold the address
 * of its `kind` member. Unlike the address of a mutex itself, that cannot have been left there by
 * the caller.
 */
uint64_t find_refused(const struct thread_capture *capture, struct glibc_mutex *mutex)
{
    struct registers registers;

    if (!get_every_register(capture, &registers))
        return PROC_UNKNOWN;
    const uint64_t preserved = frame_abi_of(registers.cpu)->preserved;
    for (size_t i = 0; i < MOST_REGISTERS; i++) {
        const uint64_t address = registers.value[i] - kind_offset(capture);

        if ((preserved >> i & 1) && read_mutex(capture, address, mutex) &&
            (mutex->kind & KIND_INHERIT) && mutex->owner != 0 && mutex->count >= 1 &&
            mutex->users >= 1 && mutex->users < ID_LIMIT)
            return address;
    }
    *mutex = (struct glibc_mutex){0};
    return PROC_UNKNOWN;
}
