/* crowd COUNT [WIDTH]: COUNT sleeping descendants, at most WIDTH under each. They die with it. */
#include <signal.h>
#include <sys/prctl.h>

#include "../../targets/target.h"

enum { USUAL_WIDTH = 8 };

/* The members are numbered as in a heap, so each knows its own children. Returns in each. */
static long populate(long count, long width)
{
    long self = 0;

    for (long next = 1; next <= count && next <= self * width + width;) {
        const pid_t parent = getpid();

        if (must(fork()) > 0) {
            next++;
            continue;
        }
        must(prctl(PR_SET_PDEATHSIG, SIGKILL));
        if (getppid() != parent)
            _exit(0);
        self = next;
        next = self * width + 1;
    }
    return self;
}

int main(int argc, char **argv)
{
    const long count = argc > 1 ? strtol(argv[1], NULL, 10) : -1;
    const long width = argc > 2 ? strtol(argv[2], NULL, 10) : USUAL_WIDTH;
    int roll[2];
    char mark = 0;

    if (count < 0 || width < 1)
        errx(2, "usage: crowd COUNT [WIDTH]");
    must(pipe(roll));
    const long self = populate(count, width);
    if (self > 0) {
        must(write(roll[1], &mark, 1));
        close(roll[0]);
        close(roll[1]);
        wait_for_ever();
    }
    close(roll[1]);
    for (long present = 0; present < count; present++)
        if (must(read(roll[0], &mark, 1)) == 0)
            errx(1, "only %ld of %ld could be started", present, count);
    close(roll[0]);
    ready();
}
