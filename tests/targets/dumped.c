/* Programs to write cores of. */
#include <fcntl.h>
#include <pthread.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "target.h"

#define MB ((size_t)1 << 20)
#define GB ((uint64_t)1 << 30)

static char *map(const char *key, size_t size, int flags, int fd)
{
    char *start =
        mmap(NULL, size, PROT_READ | PROT_WRITE, flags | (fd < 0 ? MAP_ANONYMOUS : 0), fd, 0);

    if (start == MAP_FAILED)
        err(1, "mmap");
    madvise(start, size, MADV_NOHUGEPAGE);
    if (key)
        say("%s %p", key, start);
    return start;
}

/* In capitals, so that the words are nowhere else in memory. */
static void mark(char *place, const char *words)
{
    while (*words)
        *place++ = (char)(*words++ & ~0x20);
}

static __attribute__((noinline)) void *sleeper(void *started)
{
    prctl(PR_SET_NAME, "napper");
    pthread_barrier_wait(started);
    wait_for_ever();
}

static void start_napper(void)
{
    static pthread_barrier_t started;
    pthread_t thread;

    pthread_barrier_init(&started, NULL, 2);
    pthread_create(&thread, NULL, sleeper, &started);
    pthread_barrier_wait(&started);
}

static void memory(char **arguments)
{
    const size_t page = getpagesize();
    const int memfd = must(memfd_create("pool", 0));
    char words[16] = "";

    mark(map("sparse", 64 * MB, MAP_PRIVATE, -1) + 32 * MB, "sparse");
    memset(map("zeros", 8 * MB, MAP_PRIVATE, -1), 0, 8 * MB);
    char *secret = map("secret", page, MAP_PRIVATE, -1);
    mark(secret, "classified");
    must(madvise(secret, page, MADV_DONTDUMP));
    char *closed = map("closed", page, MAP_PRIVATE, -1);
    mark(closed, "closed");
    must(mprotect(closed, page, PROT_NONE));
    must(ftruncate(memfd, 16 * MB));
    mark(map("pool", 16 * MB, MAP_SHARED, memfd), "touched");
    mark(words, "unmapped");
    must(pwrite(memfd, words, sizeof(words), 8 * MB));
    start_napper();
    ready();
}

static void fill(size_t size)
{
    uint64_t *words = (uint64_t *)map("filled", size, MAP_PRIVATE, -1);

    for (size_t i = 0; i < size / sizeof(*words); i++)
        words[i] = i;
}

/* filled MB: each word holds its own index. */
static void filled(char **arguments)
{
    fill(strtoul(arguments[0], NULL, 10) * MB);
    ready();
}

/* Shares its memory with a child, until either writes to it. */
static void forked(char **arguments)
{
    fill(8 * MB);
    if (must(fork()) == 0) {
        prctl(PR_SET_PDEATHSIG, 9);
        wait_for_ever();
    }
    ready();
}

/* Nearly as many mappings as Linux allows, and one whose pages lie so far apart that each gets a
 * segment. */
static void segments(char **arguments)
{
    enum { MAPPINGS = 65000, ISLANDS = 600 };
    const size_t page = getpagesize();
    const size_t size = (size_t)(2 * GB * ISLANDS);
    char *islands = map("islands", size, MAP_PRIVATE | MAP_NORESERVE, -1);
    char *stripes = map(NULL, MAPPINGS * page, MAP_PRIVATE | MAP_NORESERVE, -1);

    for (size_t i = 0; i < MAPPINGS; i += 2)
        must(mprotect(stripes + i * page, page, PROT_NONE));
    for (size_t i = 0; i < ISLANDS; i++)
        mark(islands + i * (size / ISLANDS), "island");
    say("last %p", islands + (size_t)(size - 2 * GB));
    ready();
}

/* Keeps its mark in a mapping that is always a new one. */
static void shifting(char **arguments)
{
    const size_t page = getpagesize();
    char *room = map(NULL, 64 * MB, MAP_PRIVATE, -1);

    must(mprotect(room, 64 * MB, PROT_NONE));
    for (size_t at = 0, last = page, moves = 0;; last = at, at = (at + page) % (64 * MB)) {
        must(mprotect(room + at, page, PROT_READ | PROT_WRITE));
        mark(room + at, "shifting");
        must(madvise(room + last, page, MADV_DONTNEED));
        must(mprotect(room + last, page, PROT_NONE));
        if (moves++ == 0)
            say("ready");
    }
}

/* file PATH [lease]: maps it privately, and touches none of it. */
static void file(char **arguments)
{
    const int fd = must(open(arguments[0], O_RDONLY));

    if (arguments[1])
        must(fcntl(fd, F_SETLEASE, F_WRLCK));
    map("file", 2 * (size_t)getpagesize(), MAP_PRIVATE, fd);
    ready();
}

SCENARIOS({"memory", memory}, {"filled", filled}, {"forked", forked}, {"segments", segments},
          {"shifting", shifting}, {"file", file})
