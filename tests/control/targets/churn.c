/* Programs that change as fast as they can under a visitor. */
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/wait.h>

#include "../../targets/target.h"

static void *exec_again(void *program)
{
    execl(program, program, "execs", "again", NULL);
    err(1, "exec");
}

static void *idle(void *unused)
{
    wait_for_ever();
    return unused;
}

/* A thread that is not the leader calls exec, for ever. */
static void execs(char **arguments)
{
    pthread_t thread;

    if (!arguments[0])
        say("ready");
    for (int i = 0; i < 3; i++)
        pthread_create(&thread, NULL, idle, NULL);
    errno = pthread_create(&thread, NULL, exec_again, program_invocation_name);
    must(-errno);
    wait_for_ever();
}

static volatile sig_atomic_t enough;

static void note_enough(int signal)
{
    (void)signal;
    enough = true;
}

static void see_one_child(bool borrowing)
{
    const pid_t child = borrowing ? vfork() : fork(); /* NOLINT: it is what is tested. */
    int status;

    if (child == 0)
        _exit(7);
    must(waitpid(child, &status, WUNTRACED));
    if (status != W_EXITCODE(7, 0))
        errx(1, "a child's status was %#x", status);
}

/* Says "done" after SIGUSR1, if every child has ended as it should. */
static void forks(char **arguments)
{
    (void)arguments;
    signal(SIGUSR1, note_enough);
    say("ready");
    for (bool borrowing = false; !enough; borrowing = !borrowing)
        see_one_child(borrowing);
    say("done");
}

SCENARIOS({"execs", execs}, {"forks", forks})
