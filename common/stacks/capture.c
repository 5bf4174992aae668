/* Copying a thread's registers and stack during a stop. All else waits until it runs again. */
#include "control/control.h"
#include "control/ptrace.h"
#include "stacks/look.h"

enum { FIRST_REACH = 1 << 16, LARGEST_REACH = 1 << 26, GROWTH = 16, BELOW = 512 };

void walk_look(struct look *look)
{
    struct space *space = look->walk.space;
    const struct registers *registers = &look->start.registers;
    const struct region *code = space_region(space, registers->value[registers->cpu->pc]);

    if (!code || !code->code || !space_region(space, registers->value[registers->cpu->sp]))
        space_refresh(space);
    walk_frames(&look->walk, look->start);
}

static void copy_around(const struct look *look, struct copy *copy, uint64_t address)
{
    const struct region *region = space_region(copy->space, address);
    const uint64_t start = region ? MAX(region->start, address - BELOW) : address;

    copy_range(copy, start, MAX(look->reach, FIRST_REACH));
}

void copy_stack(const struct look *look, struct copy *copy)
{
    copy->on_demand = false;
    copy_clear(copy);
    copy_around(look, copy, look->start.registers.value[look->start.registers.cpu->sp]);
    for (size_t i = 0; i < look->nextra; i++)
        copy_around(look, copy, look->extra[i]);
}

int capture_stopped(pid_t tid, void *context)
{
    struct look *look = context;
    const struct proc_call *call = control_find_thread(tid).call;

    look->start = (struct cursor){.known = UINT64_MAX};
    TRY(get_registers(tid, &look->start.registers));
    look->in_call = call != NULL;
    if (call)
        look->call = *call;
    copy_stack(look, &look->copy);
    look->walk.guessing = GUESS_NOTHING;
    look->captured = look->stopped = true;
    return 0;
}

bool widen_copy(struct look *look)
{
    const struct space *space = look->copy.space;
    const uint64_t sp = look->start.registers.value[look->start.registers.cpu->sp];
    const uint64_t missed = look->copy.missed;
    const struct region *region = space_region(space, missed);
    bool goes_on = missed > sp && region == space_region(space, sp) && missed - sp < LARGEST_REACH;

    if (!look->walk.truncated[0] || !missed || walk_is_full(&look->walk))
        return false;
    look->reach = MAX(look->reach, FIRST_REACH);
    for (size_t i = 0; i < look->nextra; i++)
        goes_on |= missed > look->extra[i] && region == space_region(space, look->extra[i]) &&
                   missed - look->extra[i] < GROWTH * look->reach;
    if (goes_on && look->reach < LARGEST_REACH)
        look->reach = MIN(look->reach * GROWTH, LARGEST_REACH);
    else if (!goes_on && look->nextra < MOST_EXTRA_RANGES)
        look->extra[look->nextra++] = missed;
    else
        return false;
    return true;
}

int walk_stopped(struct look *look)
{
    for (int round = 0; round < MOST_ROUNDS; round++) {
        const bool is_fresh = round == 0 && look->state != 'D' && !look->proc->control;

        TRY((is_fresh ? attach_and_visit : visit_stopped)(look->proc, look->tid, capture_stopped,
                                                          look));
        walk_look(look);
        if (!widen_copy(look))
            break;
    }
    return 0;
}
