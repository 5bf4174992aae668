/* Frames whose arguments are known. The tests also build this with other compilers and options. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/mman.h>

#include "../../targets/target.h"

/* Keeps a function a frame of its own, under its own name. */
#if defined(__clang__)
#define FRAME __attribute__((noinline))
#else
#define FRAME __attribute__((noipa))
#endif
/* The compiler has to keep a value until here. */
#define KEEP(value) __asm__ volatile("" : : "g"(value) : "memory")
/* The compiler cannot know a value. */
#define HIDDEN(value)                                                                              \
    ({                                                                                             \
        __typeof__(value) volatile hidden_ = (value);                                              \
        hidden_;                                                                                   \
    })

enum colour { RED, GREEN = 5, INFRARED = -3 };

struct point {
    int x, y;
};

struct shape {
    struct point corner;
    const char *label;
    unsigned flag : 1;
    int small : 5;
    struct {
        struct point deeper;
    } deep;
    int sizes[4];
};

static volatile int going = 1;
static volatile long sink;
static const void *volatile escaped;

FRAME void doze(void)
{
    say("ready");
    while (going)
        pause();
}

FRAME void records(struct point point, struct shape shape)
{
    escaped = &shape;
    doze();
    KEEP(point.x);
    KEEP(point.y);
}

FRAME void reals(float single, double twice)
{
    records((struct point){HIDDEN(3), HIDDEN(-4)},
            (struct shape){{1, 2}, "box", 1, -7, {{8, 9}}, {0}});
    sink = single > twice;
}

FRAME void texts(const char *literal, const char *on_heap, const char *endless, const char *wild,
                 const char *none)
{
    reals(HIDDEN(0.1F), HIDDEN(-2.5e300));
    KEEP(literal);
    KEEP(on_heap);
    KEEP(endless);
    KEEP(wild);
    KEEP(none);
}

FRAME void pointers(const struct point *point, void (*callback)(void), const unsigned char *bytes)
{
    static char endless[1000];

    memset(endless, 'x', sizeof(endless) - 1);
    texts(HIDDEN((const char *)"literal"), strdup("h\303\251\"ap\033[m\n\377"),
          HIDDEN((char *)endless), HIDDEN((char *)16), HIDDEN((char *)NULL));
    KEEP(point);
    KEEP(callback);
    KEEP(bytes);
}

static inline __attribute__((always_inline)) void folded(int doubled, int constant)
{
    static const struct point origin;

    pointers(HIDDEN(&origin), HIDDEN(&doze), HIDDEN((const unsigned char *)"bytes"));
    sink = doubled + constant;
}

FRAME void choices(enum colour named, enum colour negative, enum colour unnamed, bool yes)
{
    folded((int)named * 2, 77);
    KEEP(named);
    KEEP(negative);
    KEEP(unnamed);
    KEEP(yes);
}

/* On every CPU, the last is passed on the stack. */
FRAME void integers(signed char tiny, unsigned char byte, short small, int usual, unsigned positive,
                    long word, int64_t wide, uint64_t huge, int ninth)
{
    choices(HIDDEN(GREEN), HIDDEN(INFRARED), HIDDEN((enum colour)42), HIDDEN(true));
    sink = tiny + byte + small + usual + (long)positive + word + (long)wide + (long)huge + ninth;
}

static void kinds(char **arguments)
{
    (void)arguments;
    integers(HIDDEN(-5), HIDDEN(200), HIDDEN(-300), HIDDEN(-70000), HIDDEN(4000000000U),
             HIDDEN(123456789L), HIDDEN(-5000000000), HIDDEN(UINT64_MAX), HIDDEN(9));
    sink++;
}

/* Optimised, it has neither argument any more. Its caller knows the second, and not the first. */
FRAME void forgets(long lost, long passed)
{
    sink = lost;
    sink = passed;
    doze();
    sink++;
}

FRAME void bounce(long depth);

/* Optimised, it comes back to itself by tail calls, and the caller's 2 is no longer its argument.
 */
FRAME void rebound(long depth)
{
    if (depth > 0) {
        bounce(depth - 1);
        return;
    }
    forgets(sink + 11, 22);
    sink++;
}

FRAME void bounce(long depth)
{
    sink = 0;
    rebound(depth);
}

FRAME void jumped_to(long number)
{
    sink = number;
    rebound(2);
    sink++;
}

/* Optimised, it leaves no frame, so its caller seems to have passed 1 to jumped_to(). */
FRAME void jumps(long number)
{
    jumped_to(number + sink + 100);
}

static void stale(char **arguments)
{
    (void)arguments;
    jumps(1);
    sink++;
}

FRAME void spin(long rounds, const char *why)
{
    say("ready");
    while (going)
        KEEP(rounds);
    KEEP(why);
}

static void busy(char **arguments)
{
    (void)arguments;
    spin(HIDDEN(12), HIDDEN((const char *)"to be sampled"));
    sink++;
}

FRAME void on_signal(int signal)
{
    say("handling");
    doze();
    KEEP(signal);
}

static void interrupted(char **arguments)
{
    signal(SIGUSR1, on_signal);
    busy(arguments);
}

FRAME void holds(const char *text, int after)
{
    doze();
    KEEP(text);
    KEEP(after);
}

/* FILE: an argument points into a page of it that has not been read. */
static void mapped(char **arguments)
{
    holds(mmap(NULL, 1, PROT_READ, MAP_PRIVATE, must(open(arguments[0], O_RDONLY)), 0), HIDDEN(7));
    sink++;
}

static pthread_barrier_t started;

/* NOLINTNEXTLINE(misc-no-recursion) */
FRAME void descend(long worker, int levels, const char *job, enum colour colour)
{
    if (levels > 1) {
        descend(worker, levels - 1, job, colour);
    } else {
        pthread_barrier_wait(&started);
        while (going)
            pause();
    }
    KEEP(worker);
    KEEP(levels);
    KEEP(job);
    KEEP(colour);
}

static int crowd_levels;

static void *crowd_member(void *number)
{
    descend((long)number, crowd_levels, HIDDEN((const char *)"waiting"), HIDDEN(GREEN));
    return NULL;
}

/* THREADS LEVELS */
static void crowd(char **arguments)
{
    const long count = strtol(arguments[0], NULL, 10);
    pthread_attr_t small;
    pthread_t thread;

    crowd_levels = (int)strtol(arguments[1], NULL, 10);
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 1 << 17);
    pthread_barrier_init(&started, NULL, (unsigned)count + 1);
    for (long i = 0; i < count; i++)
        must(-pthread_create(&thread, &small, crowd_member, (void *)i));
    pthread_barrier_wait(&started);
    doze();
}

SCENARIOS({"kinds", kinds}, {"stale", stale}, {"busy", busy}, {"interrupted", interrupted},
          {"mapped", mapped}, {"crowd", crowd})
