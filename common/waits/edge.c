#include "waits/edge.h"

#include "process/source.h"

size_t read_unless_hung(struct proc *proc, uint64_t address, void *buffer, size_t size)
{
    size_t done;

    if (proc->flags & PROC_OPEN_NO_MEMORY)
        return 0;
    return proc_pread(proc, address, buffer, size, &done) == 0 ? done : 0;
}

int add_wait_holder(struct wait *wait, struct wait_holder holder)
{
    const struct wait_holder *holders = wait->holders.items;
    const struct wait_holder *last = wait->holders.count ? &holders[wait->holders.count - 1] : NULL;

    if (last && last->pid == holder.pid && last->tid == holder.tid)
        return 0;
    return VECTOR_ADD(&wait->holders, holder);
}

void settle_certainty(struct wait *wait)
{
    if (wait->needs_all || wait->holders.count < 2)
        return;
    FOR_EACH_IN(struct wait_holder, holder, &wait->holders)
        if (holder->certainty == WAIT_CERTAIN)
            holder->certainty = WAIT_ONE_OF_SEVERAL;
}
