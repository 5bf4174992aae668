/* Sleeps in an inlined function; with an argument, it also counts there in a member. With DISCARD,
 * dead code comes before that. */
#include <stdio.h>
#include <unistd.h>

#ifdef DISCARD
#include "unused.c"
#endif

struct {
    long first;
    volatile long count;
} totals;

static inline __attribute__((always_inline)) void inner(int step)
{
    for (;;) {
        totals.count += step;
        usleep(step > 1 ? 2000 : 1000000000); /* line: inner */
    }
}

__attribute__((noinline)) void outer(int step)
{
    puts("ready");
    fflush(stdout);
    inner(step); /* line: outer */
}

int main(int argc, char **argv)
{
    (void)argv;
    outer(argc); /* line: main */
    return 0;
}
