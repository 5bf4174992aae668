#include "process/source.h"

/*
 * proc(5): the representative is stopped only if all threads are, is on an event of interest only
 * if all but the suspended ones are, and is in a requested stop only if nothing else is of
 * interest.
 */
int representative_rank(unsigned lwp_flags, enum proc_why why)
{
    enum { ZOMBIE, SUSPENDED, REQUESTED, INTERESTING, STOPPED, ASLEEP, RUNNING };

    if (lwp_flags & PROC_ZOMBIE)
        return ZOMBIE;
    if (!(lwp_flags & PROC_STOPPED))
        return lwp_flags & (PROC_ASLEEP | PROC_NOINTR) ? ASLEEP : RUNNING;
    if (why == PROC_WHY_SUSPENDED)
        return SUSPENDED;
    if (!(lwp_flags & PROC_ISTOP))
        return STOPPED;
    return why == PROC_WHY_REQUESTED ? REQUESTED : INTERESTING;
}
