/* lock_options PID: what a program that knows only PROC_STACKS_MUTEXES finds. Prints the name of
 * each thread whose record has anything about a mutex. */
#include <err.h>
#include <stdio.h>

#include "proctools.h"

static int print_waiter(const struct proc_stack *stack, void *unused)
{
    (void)unused;
    if (stack->mutex || stack->mutex_symbol || stack->mutex_ns_owner >= 0 || stack->mutex_timed)
        puts(stack->name);
    return 0;
}

int main(int argc, char **argv)
{
    struct proc *proc;

    if (argc != 2 || proc_open(argv[1], 0, &proc) != 0 ||
        proc_walk_stacks(proc, 0, PROC_STACKS_MUTEXES | PROC_STACKS_NO_STOP, 8, print_waiter,
                         NULL) != 0)
        errx(1, "%s", proc_error());
    proc_close(proc);
    return 0;
}
