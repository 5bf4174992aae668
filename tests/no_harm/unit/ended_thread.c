/* ended_thread: prints whether the library takes a process that has ended to have a filter. */
#include <err.h>
#include <stdio.h>
#include <sys/wait.h>

#include "control/seccomp.h"

int main(void)
{
    const pid_t child = fork();

    if (child == 0)
        _exit(0);
    if (child < 0 || waitpid(child, NULL, 0) != child)
        err(1, "child");
    puts(lives_under_seccomp(child) ? "filtered" : "not filtered");
    return 0;
}
