/*
 * For pctl reap: a reaper whose descendants keep forking. It says "alone" once the last has ended.
 * Their number is bounded, and they all end by themselves after half a minute.
 */
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>

#include "../../targets/target.h"

enum {
    LIFETIME = 30,
    LINES = 2,
    DEPTH = 3,
    WARM_UP = 20,
    TRAIL = 500,
    MOST_ZOMBIES = 5000,
    CARELESS_US = 1000
};

static time_t end;
static bool careless; /* the reaper collects nobody, as most commands do not */

static bool has_time(void)
{
    return time(NULL) < end;
}

/* Each process forks and exits at once, in a session of its own. */
static void hop(void)
{
    for (int hops = 0; has_time(); hops++) {
        if (hops == (careless ? TRAIL : WARM_UP))
            say("ready");
        if (careless)
            usleep(hops < MOST_ZOMBIES ? CARELESS_US : LIFETIME * 1000000);
        if (fork() > 0)
            return;
        setsid();
    }
}

/* Each replaces a child that ends, and the leaves end at once. */
static void respawn(void)
{
    for (int depth = 0, children = 0, births = 0; depth < DEPTH && has_time();) {
        if (children == 2)
            children -= wait(NULL) > 0;
        const pid_t child = fork();
        if (child == 0) {
            depth++;
            children = 0;
        }
        children += child > 0;
        if (++births == WARM_UP)
            say("ready");
    }
}

/* Every descendant holds the pipe, so its end tells of theirs whether or not they are collected. */
static void fork_descendants(void (*live)(void), const char *manner)
{
    int lifeline[2];
    char byte;

    end = time(NULL) + LIFETIME;
    must(prctl(PR_SET_CHILD_SUBREAPER, 1));
    must(pipe(lifeline));
    careless = manner && strcmp(manner, "careless") == 0;
    if (!careless)
        signal(SIGCHLD, SIG_IGN);
    for (int line = 0; line < LINES; line++) {
        if (must(fork()) == 0) {
            signal(SIGCHLD, SIG_DFL);
            live();
            _exit(0);
        }
    }
    close(lifeline[1]);
    must(read(lifeline[0], &byte, 1));
    say("%s", has_time() ? "alone" : "outlived");
    wait_for_ever();
}

static void hoppers(char **arguments)
{
    fork_descendants(hop, arguments[0]);
}

static void respawners(char **arguments)
{
    fork_descendants(respawn, arguments[0]);
}

static void *fork_in_thread(void *unused)
{
    siginfo_t info;

    (void)unused;
    const pid_t zombie = must(fork());
    if (zombie == 0)
        _exit(0);
    must(waitid(P_PID, (id_t)zombie, &info, WEXITED | WNOWAIT));
    const pid_t child = must(fork());
    if (child == 0)
        wait_for_ever();
    say("zombie %d\nchild %d", zombie, child);
    ready();
}

/* The kernel lists a child under the thread that made it. */
static void threaded(char **arguments)
{
    pthread_t thread;

    (void)arguments;
    pthread_create(&thread, NULL, fork_in_thread, NULL);
    wait_for_ever();
}

SCENARIOS({"hoppers", hoppers}, {"respawners", respawners}, {"threaded", threaded})
