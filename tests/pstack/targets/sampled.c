/* Threads whose places are known, to take profiles of. */
#include <pthread.h>
#include <signal.h>
#include <sys/epoll.h>

#include "../../targets/target.h"

#define FRAME __attribute__((noipa))

static volatile int finished;

FRAME static void *rest(void *unused)
{
    while (!finished)
        pause();
    return unused;
}

FRAME static void *spin(void *unused)
{
    say("ready");
    while (!finished)
        continue;
    return unused;
}

static void launch(void *(*work)(void *), const char *name)
{
    pthread_t thread;

    must(-pthread_create(&thread, NULL, work, NULL));
    must(-pthread_setname_np(thread, name));
}

/* One resting thread for each name. */
static void sleepers(char **names)
{
    for (; *names; names++)
        launch(rest, *names);
    ready();
}

FRAME static void *descend(void *depth)
{
    void *result = depth ? descend((char *)depth - 1) : rest(NULL);

    return finished ? result : NULL;
}

static void *dive(void *unused)
{
    (void)unused;
    return descend((void *)1000);
}

/* Deep stacks that have nothing in common, since their threads' names differ. */
static void varied(char **arguments)
{
    char name[16];

    for (int i = 0; i < strtol(arguments[0], NULL, 10); i++) {
        snprintf(name, sizeof(name), "%d", i);
        launch(dive, name);
    }
    ready();
}

static void busy(char **arguments)
{
    (void)arguments;
    launch(rest, "sleeper");
    spin(NULL);
}

FRAME static void in_turn(int signal)
{
    sigset_t set;

    sigemptyset(&set);
    sigaddset(&set, signal);
    sigprocmask(SIG_BLOCK, &set, NULL);
    say("ready");
    sigwait(&set, &signal);
}

/* At SIGUSR1, runs a command. */
FRAME static void before_exec(char **command)
{
    in_turn(SIGUSR1);
    must(execv(command[0], command));
}

/* An event loop with a timer. Its frame can be left only by its frame pointer. */
FRAME static void timer(char **arguments)
{
    const int poller = must(epoll_create1(0));
    struct epoll_event events[strtol(arguments[0], NULL, 10)];

    say("ready");
    while (must(epoll_wait(poller, events, 1, 100)) == 0)
        say("tick");
}

#ifdef __aarch64__
/* An entry of a PLT, with no unwind rules, whose slot leads back to it. */
void stub(void);
__asm__(".pushsection .data; .balign 8; slot: .quad stub; .popsection\n"
        ".pushsection .text; .balign 16; .type stub, %function\n"
        "stub: adrp x16, slot; ldr x17, [x16, :lo12:slot]; add x16, x16, :lo12:slot; br x17\n"
        ".size stub, . - stub; .popsection");
#else
#define stub() abort()
#endif

FRAME static void linking(char **arguments)
{
    (void)arguments;
    say("ready");
    stub();
    say("returned");
}

SCENARIOS({"timer", timer}, {"linking", linking}, {"sleepers", sleepers}, {"varied", varied},
          {"busy", busy}, {"exec", before_exec})
