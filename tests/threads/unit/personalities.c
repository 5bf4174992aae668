/* Prints the personality of each thread of an operand, as grep would from /proc/PID/task. */
#include <inttypes.h>
#include <stdio.h>

#include "util/util.h"

static int print_personality(const struct proc_sharing *thread, void *proc)
{
    const struct proc_secflags *flags;

    proc_view_thread(proc, thread->tid);
    TRY(proc_secflags(proc, &flags));
    printf("%d/personality:%08" PRIx64 "\n", thread->tid, flags->personality);
    return 0;
}

int main(int argc, char **argv)
{
    AUTO_PROC struct proc *proc = NULL;

    if (argc == 2 && proc_open(argv[1], 0, &proc) == 0 &&
        proc_walk_sharing(proc, 0, print_personality, proc) == 0)
        return 0;
    fprintf(stderr, "%s\n", proc_error());
    return 1;
}
