/* Copying a thread's registers and stack during a stop. All else waits until it runs again. */
#include "stacks/capture.h"
#include "control/control.h"
#include "control/ptrace.h"

enum { FIRST_COPY_SIZE = 1 << 16, LARGEST_COPY_SIZE = 1 << 26, GROWTH = 16, BELOW = 512 };

void walk_capture(struct thread_capture *capture)
{
    struct space *space = capture->walk.space;
    const struct registers *registers = &capture->start.registers;
    const struct region *code = space_region(space, registers->value[registers->cpu->pc]);

    if (!code || !code->code || !space_region(space, registers->value[registers->cpu->sp]))
        space_refresh(space);
    walk_frames(&capture->walk, capture->start);
    /* A caller may be in code that has been mapped since. */
    const uint64_t read_at = space->read_at;
    if (capture->walk.lacks_mapping && space_refresh(space) == 0 && space->read_at != read_at)
        walk_frames(&capture->walk, capture->start);
}

void note_arguments(struct thread_capture *capture)
{
    capture->arguments.count = 0;
    capture->arguments.lack_register = false;
    if (capture->reader && !capture->others_wait)
        read_stack_arguments(capture->reader, &capture->walk, &capture->arguments);
}

bool capture_lacks_register(const struct thread_capture *capture)
{
    return capture->walk.lacks_register ||
           (capture->arguments.lack_register &&
            (frame_abi_of(capture->start.registers.cpu)->preserved & ~capture->start.known));
}

static void copy_around(const struct thread_capture *capture, struct memory_copy *copy,
                        uint64_t address)
{
    const struct region *region = space_region(copy->space, address);
    const uint64_t start = region ? MAX(region->start, address - BELOW) : address;

    copy_range(copy, start, MAX(capture->copy_size, FIRST_COPY_SIZE));
}

void copy_stack(const struct thread_capture *capture, struct memory_copy *copy)
{
    copy->on_demand = false;
    copy_clear(copy);
    copy_around(capture, copy, capture->start.registers.value[capture->start.registers.cpu->sp]);
    for (size_t i = 0; i < capture->nextra; i++)
        copy_around(capture, copy, capture->extra[i]);
}

int capture_stopped(pid_t tid, void *context)
{
    struct thread_capture *capture = context;
    const struct proc_call *call = control_find_thread(tid).call;

    capture->start = (struct cursor){.known = UINT64_MAX};
    TRY(get_registers(tid, &capture->start.registers));
    capture->in_call = call != NULL;
    if (call)
        capture->call = *call;
    copy_stack(capture, &capture->copy);
    copy_chains(&capture->managed, capture->walk.depth);
    capture->walk.guessing = GUESS_NOTHING;
    capture->captured = capture->stopped = true;
    return 0;
}

bool widen_stack_copy(struct thread_capture *capture)
{
    const struct space *space = capture->copy.space;
    const uint64_t sp = capture->start.registers.value[capture->start.registers.cpu->sp];
    const uint64_t missed = capture->copy.missed;
    const struct region *region = space_region(space, missed);
    bool goes_on =
        missed > sp && region == space_region(space, sp) && missed - sp < LARGEST_COPY_SIZE;

    if (!capture->walk.truncated[0] || !missed || walk_is_full(&capture->walk))
        return false;
    capture->copy_size = MAX(capture->copy_size, FIRST_COPY_SIZE);
    for (size_t i = 0; i < capture->nextra; i++)
        goes_on |= missed > capture->extra[i] && region == space_region(space, capture->extra[i]) &&
                   missed - capture->extra[i] < GROWTH * capture->copy_size;
    if (goes_on && capture->copy_size < LARGEST_COPY_SIZE)
        capture->copy_size = MIN(capture->copy_size * GROWTH, LARGEST_COPY_SIZE);
    else if (!goes_on && capture->nextra < MOST_EXTRA_RANGES)
        capture->extra[capture->nextra++] = missed;
    else
        return false;
    return true;
}

int walk_stopped(struct thread_capture *capture)
{
    for (int round = 0; round < MOST_ROUNDS; round++) {
        const bool is_fresh = round == 0 && capture->state != 'D' && !capture->proc->control;

        TRY((is_fresh ? attach_and_visit : visit_stopped)(capture->proc, capture->tid,
                                                          capture_stopped, capture));
        walk_capture(capture);
        if (!widen_stack_copy(capture))
            break;
    }
    note_arguments(capture);
    note_managed(capture, capture->proc->control && control_find_thread(capture->tid).held);
    return 0;
}
