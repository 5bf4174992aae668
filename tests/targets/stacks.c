/* Programs whose stacks are known. The tests also build this with other compilers and options. */
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>

#include "target.h"

/* Keeps a function a frame of its own, under its own name. */
#if defined(__clang__)
#define FRAME __attribute__((noinline))
#else
#define FRAME __attribute__((noipa))
#endif

static volatile int going = 1;
static volatile unsigned sink;

FRAME static void doze(void)
{
    while (going)
        pause();
}

FRAME static void spin(void)
{
    while (going)
        continue;
}

static inline __attribute__((always_inline)) void folded(void (*last)(void))
{
    last(); /* the line of folded */
    sink++;
}

FRAME static void inner(void (*last)(void))
{
    folded(last); /* the line of inner */
    sink++;
}

FRAME static void outer(void (*last)(void))
{
    say("ready");
    inner(last);
    sink++;
}

FRAME static void asleep(char **arguments)
{
    (void)arguments;
    outer(doze);
    sink++;
}

FRAME static void busy(char **arguments)
{
    (void)arguments;
    outer(spin);
    sink++;
}

/* The parent is in state D, and cannot be stopped, for as long as the child lives. */
FRAME static void await_child(void)
{
    /* NOLINTBEGIN: the child is meant to stay. */
    if (vfork() == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        doze();
    }
    /* NOLINTEND */
    sink++;
}

FRAME static void *unstoppable(void *unused)
{
    outer(await_child);
    return unused;
}

FRAME static void stuck(char **arguments)
{
    pthread_t thread;

    pthread_create(&thread, NULL, unstoppable, arguments);
    doze();
}

/* Its frame's size is not fixed, so it is found only by the frame pointer. */
FRAME static void elastic(char **arguments)
{
    volatile char *room = __builtin_alloca(strlen(arguments[-1]) * 64);

    room[0] = 1;
    outer(doze);
    sink += room[0];
}

/* What earlier calls have left in its frame is still there while it sleeps. From 1 up, `how` picks
 * a case that is reached through a table. */
FRAME static void roomy(int how)
{
    volatile char room[2048];

    room[sizeof(room) - 1] = 1;
    // clang-format off
    switch (how) {
    case 1: sink += 3; break;
    case 2: sink *= 5; break;
    case 3: while (going) pause(); break;
    case 4: sink ^= 7; break;
    case 5: sink -= 9; break;
    case 6: sink <<= 1; break;
    default: while (how < 0 && going) pause();
    }
    // clang-format on
    sink += room[sizeof(room) - 1];
}

FRAME static void ghost(void)
{
    roomy(0);
    sink++;
}

static void descend(long levels, void (*last)(void));

/* A whole chain of stale frame records, from an earlier call of the same function, lies below the
 * true one. */
FRAME static void haunted(char **arguments)
{
    (void)arguments;
    say("ready");
    descend(8, ghost);
    roomy(-1);
    sink++;
}

FRAME static void switched(char **arguments)
{
    (void)arguments;
    say("ready");
    roomy(3);
    sink++;
}

/* It makes the call itself, as a libc that is built with frame pointers does, and its frame is
 * large enough to be made by a loop. */
FRAME static void wrapper(void)
{
    volatile char room[1 << 16];

    room[0] = 1;
    while (going) {
#ifdef __x86_64__
        long number = SYS_pause;
        __asm__ volatile("syscall" : "+a"(number) : : "rcx", "r11");
#else
        pause();
#endif
    }
    sink += room[0];
}

FRAME static void wrapped(char **arguments)
{
    (void)arguments;
    say("ready");
    wrapper();
    sink++;
}

FRAME static void on_signal(int signal)
{
    say("handling");
    doze();
    sink += (unsigned)signal;
}

FRAME static void on_other_signal(int signal, siginfo_t *info, void *context)
{
    (void)info, (void)context;
    say("nested");
    doze();
    sink += (unsigned)signal;
}

/* SIGUSR1 and SIGSEGV are handled on the thread's stack, and SIGUSR2 on another. */
static void catch_signals(void)
{
    const stack_t other = {.ss_sp = malloc(1 << 17), .ss_size = 1 << 17};

    must(sigaltstack(&other, NULL));
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal}, NULL);
    sigaction(SIGSEGV, &(struct sigaction){.sa_handler = on_signal}, NULL);
    sigaction(
        SIGUSR2,
        &(struct sigaction){.sa_sigaction = on_other_signal, .sa_flags = SA_SIGINFO | SA_ONSTACK},
        NULL);
}

FRAME static void interrupted(char **arguments)
{
    catch_signals();
    outer(arguments[0] ? doze : spin);
    sink++;
}

FRAME static void null_call(char **arguments)
{
    (void)arguments;
    catch_signals();
    outer(NULL);
    sink++;
}

FRAME static void read_clock(void)
{
    struct timespec now;

    while (going)
        clock_gettime(CLOCK_MONOTONIC, &now);
}

FRAME static void in_vdso(char **arguments)
{
    (void)arguments;
    outer(read_clock);
    sink++;
}

/* NOLINTNEXTLINE(misc-no-recursion) */
FRAME static void descend(long levels, void (*last)(void))
{
    if (levels > 1)
        descend(levels - 1, last);
    else
        last();
    sink++;
}

FRAME static void ready_to_spin(void)
{
    outer(spin);
    sink++;
}

FRAME static void ready_to_doze(void)
{
    outer(doze);
    sink++;
}

/* LEVELS [busy] */
FRAME static void deep(char **arguments)
{
    descend(strtol(arguments[0], NULL, 10), arguments[1] ? ready_to_spin : ready_to_doze);
    sink++;
}

/* Spoils its own frame record: the caller's frame pointer, or the return address. */
FRAME static void vandal(int loop)
{
    volatile uintptr_t *record = __builtin_frame_address(0);
    volatile char *room = __builtin_alloca((size_t)loop + 16);

    room[0] = 1;
    if (loop)
        record[0] = (uintptr_t)record;
    else
        record[1] = 0x41414141;
    outer(doze);
    sink++;
}

/* [loop] */
FRAME static void smashed(char **arguments)
{
    volatile char *room = __builtin_alloca(strlen(arguments[-1]));

    room[0] = 1;
    vandal(arguments[0] != NULL);
    sink++;
}

static pthread_barrier_t started;

FRAME static void report_and_doze(void)
{
    pthread_barrier_wait(&started);
    doze();
    sink++;
}

FRAME static void *crowd_member(void *levels)
{
    descend((long)levels, report_and_doze);
    return NULL;
}

static volatile uint64_t longest_gap;

static uint64_t now_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static void tell_gap(int signal)
{
    (void)signal;
    say("gap %llu", (unsigned long long)longest_gap / 1000);
    longest_gap = 0;
}

FRAME static void time_gaps(void)
{
    for (uint64_t before = now_ns(), now; going; before = now)
        if ((now = now_ns()) - before > longest_gap)
            longest_gap = now - before;
}

/* THREADS LEVELS [busy]: the main thread sleeps, or times its own gaps and tells the longest on
 * SIGUSR1, in microseconds. */
FRAME static void crowd(char **arguments)
{
    const unsigned count = (unsigned)strtoul(arguments[0], NULL, 10);
    pthread_attr_t small;
    pthread_t thread;

    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 1 << 17);
    pthread_barrier_init(&started, NULL, count + 1);
    for (unsigned i = 0; i < count; i++) {
        must(
            -pthread_create(&thread, &small, crowd_member, (void *)strtol(arguments[1], NULL, 10)));
        if (i < 2)
            pthread_setname_np(thread, i ? "second" : "first\033[m");
    }
    pthread_barrier_wait(&started);
    signal(SIGUSR1, tell_gap);
    outer(arguments[2] ? time_gaps : doze);
    sink++;
}

/* MEGABYTES THREADS LEVELS: a crowd, with memory that makes a large core. */
static void heavy(char **arguments)
{
    const size_t size = strtoul(arguments[0], NULL, 10) << 20;
    static char *volatile ballast;

    ballast = malloc(size);
    must(ballast ? 0 : -1);
    memset(ballast, 1, size);
    crowd(arguments + 1);
}

FRAME static void *survivor(void *unused)
{
    outer(doze);
    return unused;
}

static void headless(char **arguments)
{
    pthread_t thread;

    (void)arguments;
    pthread_create(&thread, NULL, survivor, NULL);
    pthread_exit(NULL);
}

SCENARIOS({"asleep", asleep}, {"busy", busy}, {"elastic", elastic}, {"interrupted", interrupted},
          {"null_call", null_call}, {"in_vdso", in_vdso}, {"deep", deep}, {"smashed", smashed},
          {"crowd", crowd}, {"heavy", heavy}, {"headless", headless}, {"stuck", stuck},
          {"haunted", haunted}, {"switched", switched}, {"wrapped", wrapped})
