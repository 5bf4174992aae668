/* Changes its environment in one way or another. Says what it then has, as "env STRING". */
#include <pthread.h>

#include "../../targets/target.h"

static _Noreturn void tell(void)
{
    for (char **string = environ; string && *string; string++)
        say("env %s", *string);
    ready();
}

static void idle(char **arguments)
{
    ready();
}

static void change(char **arguments)
{
    static char put[] = "PUT=in place";

    must(setenv("OLD", "changed", 1));
    must(setenv("NEW", "added", 1));
    must(unsetenv("GONE"));
    must(putenv(put));
    tell();
}

static void clear(char **arguments)
{
    must(clearenv());
    tell();
}

static void damage(char **arguments)
{
    environ = (char **)8;
    ready();
}

static void *flip(void *unused)
{
    static char *vectors[2][3] = {{"A=1", "B=1"}, {"A=2", "B=2"}};

    for (unsigned turn = 0;; turn++) {
        __atomic_store_n(&environ, vectors[turn % 2], __ATOMIC_RELAXED);
        if (turn == 0)
            say("ready");
        usleep(20);
    }
    return unused;
}

/* The main thread exits, and another goes back and forth between two environments. */
static void churn(char **arguments)
{
    pthread_t thread;

    pthread_create(&thread, NULL, flip, NULL);
    pthread_exit(NULL);
}

static void zombie(char **arguments)
{
    const pid_t child = must(fork());

    if (child == 0)
        _exit(0);
    say("zombie %d", child);
    ready();
}

/* One word over its arguments, as Node.js and Ruby write a title. */
static void titled(char **arguments)
{
    char *start = arguments[-2];

    strncpy(start, "api", (size_t)(arguments[-1] + strlen(arguments[-1]) - start));
    ready();
}

SCENARIOS({"idle", idle}, {"titled", titled}, {"change", change}, {"clear", clear},
          {"damage", damage}, {"churn", churn}, {"zombie", zombie})
