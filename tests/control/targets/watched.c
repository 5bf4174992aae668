/* Asks tests/control/unit/watcher.c to watch its memory, and logs to "expected" the hits that are
 * due. */
#include <fcntl.h>
#include <linux/futex.h>
#include <poll.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include "../../targets/target.h"
#include "watched.h"
#include "watched_accesses.h"

#define check(condition) ((condition) ? (void)0 : errx(1, "line %d: %s", __LINE__, #condition))

#define PAGE 4096L
enum { THREADS = 8 };

static void watch(const volatile void *address, size_t size, unsigned flags)
{
    syscall(SYS_getpriority, address, size, flags);
}

static void *map(size_t size, int kind)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, kind | MAP_ANONYMOUS, -1, 0);

    check(memory != MAP_FAILED);
    return memory;
}

static void expect(unsigned access, const volatile int *at, int old, int new, const char *call)
{
    print_hit(access, (uintptr_t)at, sizeof(*at), (uint8_t *)&old, (uint8_t *)&new, call);
}

static void set(volatile int *at, int old, int new)
{
    *at = new;
    expect(W, at, old, new, "-");
}

/* Pages of their own, in which the second int is watched. */
static volatile int *watched_int(unsigned flags)
{
    volatile int *page = map(2 * PAGE, MAP_PRIVATE);

    watch(page + 1, sizeof(int), flags | AFTER);
    return page + 1;
}

__attribute__((constructor)) static void open_log(void)
{
    check(freopen("expected", "a", stdout));
}

/* ---- Random accesses, each made to an unwatched twin too ---- */

enum { ARENA = 3 * PAGE, MOST_AREAS = 64 };

static struct area {
    size_t start, end;
    unsigned flags;
} areas[MOST_AREAS];

static void expect_access(const uint8_t *arena, const struct access *access, size_t at,
                          const uint8_t *before, const uint8_t *after, bool late)
{
    for (const struct area *area = areas; area->flags; area++) {
        const size_t start = at > area->start ? at : area->start;
        const size_t end = at + access->size < area->end ? at + access->size : area->end;
        const unsigned both = access->access & area->flags;
        const bool is_after = area->flags & AFTER;

        if (start < end && both && late == (is_after || access->call))
            print_hit(both != (R | W) ? both
                      : is_after      ? W
                                      : R,
                      (uintptr_t)arena + start, end - start, before + start,
                      late ? after + start : NULL, access->call ? access->call : "-");
    }
}

/* random SEED COUNT [shared] */
static void random_accesses(char **arguments)
{
    static const unsigned kinds[] = {W | AFTER, W | AFTER, W, R | AFTER, R, R | W, R | W | AFTER};
    static uint8_t twin[ARENA] __attribute__((aligned(PAGE))), before[ARENA];
    uint8_t *arena = map(ARENA, arguments[2] ? MAP_SHARED : MAP_PRIVATE);
    size_t count = 0;

    srandom((int)strtol(arguments[0], NULL, 10));
    for (size_t i = 0; i < ARENA; i++)
        arena[i] = twin[i] = random();
    /* Around each of the two edges between pages. The first page can still be read. */
    for (size_t edge = PAGE; edge < ARENA; edge += PAGE)
        for (size_t at = edge - 100; at < edge + 100; at = areas[count++].end + random() % 24 + 4) {
            areas[count] =
                (struct area){at, at + 1 + random() % 20, kinds[random() % (at < PAGE ? 3 : 7)]};
            watch(arena + at, areas[count].end - at, areas[count].flags | MORE);
        }
    watch(NULL, 0, 0);
    for (int left = (int)strtol(arguments[1], NULL, 10); left > 0; left--) {
        const struct access *access = &accesses[random() % (sizeof(accesses) / sizeof(*accesses))];
        const size_t at = ((1 + random() % 2) * PAGE - 130 + random() % 260) & -access->alignment;
        unsigned long value = (unsigned long)random() << (random() % 2 ? sizeof(long) * 8 - 31 : 0);

        if (access->possible && !access->possible())
            continue;
        if (random() % 3 == 0)
            memcpy(&value, twin + at, sizeof(value));
        memcpy(before, twin, ARENA);
        check(access->make(arena + at, value) == access->make(twin + at, value));
        expect_access(arena, access, at, before, twin, false);
        expect_access(arena, access, at, before, twin, true);
    }
    watch(NULL, 0, RELEASE);
    check(memcmp(arena, twin, ARENA) == 0);
}

/* ---- Threads ---- */

static volatile int *counter;
static int rounds;

static void *count_up(void *unused)
{
    sigset_t all;

    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    for (int i = 0; i < rounds; i++) {
        __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED);
        /* A neighbour, by an instruction that has to be stepped. */
        if (i % 8 == 0)
            store_vector((uint8_t *)(counter + 16), i);
    }
    pthread_sigmask(SIG_BLOCK, NULL, &all);
    check(sigismember(&all, SIGSEGV) && sigismember(&all, SIGTRAP));
    return unused;
}

static void on_nothing(int signal)
{
    (void)signal;
}

/* threads ROUNDS [release] */
static void threads(char **arguments)
{
    pthread_t ids[THREADS];

    rounds = (int)strtol(arguments[0], NULL, 10);
    signal(SIGSEGV, on_nothing);
    counter = watched_int(W);
    for (int i = 0; i < THREADS; i++)
        pthread_create(&ids[i], NULL, count_up, NULL);
    while (arguments[1] && *counter < 200)
        usleep(100);
    if (arguments[1])
        watch(NULL, 0, RELEASE);
    for (int i = 0; i < THREADS; i++)
        pthread_join(ids[i], NULL);
    check(*counter == THREADS * rounds && signal(SIGSEGV, SIG_DFL) == on_nothing);
    for (int i = 0; i < THREADS * rounds && !arguments[1]; i++)
        expect(W, counter, i, i + 1, "-");
}

/* ---- Calls ---- */

static int ends[2];

static void *sleep_beside(void *unused)
{
    struct pollfd *wanted = (struct pollfd *)(counter + 9);

    check(read(ends[0], (void *)(counter + 1), 4) == 4);
    check(syscall(SYS_futex, counter + 2, FUTEX_WAIT, 0, NULL) == 0);
    *wanted = (struct pollfd){ends[0], POLLIN, 0};
    check(poll(wanted, 1, -1) == 1 && wanted->revents == POLLIN);
    check(readv(ends[0], &(struct iovec){(void *)counter, 64}, 1) == 4);
    return unused;
}

static void calls(char **arguments)
{
    const int word = 77;
    pthread_t sleeper;

    counter = watched_int(R | W);
    must(pipe(ends));
    pthread_create(&sleeper, NULL, sleep_beside, arguments);
    usleep(50000);
    set(counter, 0, 1);
    must(write(ends[1], &word, 4));
    usleep(50000);
    set(counter, 1, 2);
    while (syscall(SYS_futex, counter + 2, FUTEX_WAKE, 1) != 1)
        usleep(1000);
    usleep(50000);
    *counter = 3; /* in a step, since poll keeps the page open */
    must(write(ends[1], &word, 4));
    pthread_join(sleeper, NULL);
    expect(W, counter, 2, 3, "-");
    expect(W, counter, 3, word, "readv");
    check(counter[1] == word && write(ends[1], (void *)counter, 4) == 4);
    expect(R, counter, word, word, "write");
    check(syscall(SYS_read, ends[0], 8, 4) < 0 && errno == EFAULT);
}

/* ---- Signals ---- */

static sigjmp_buf escape;
static void *volatile faulted_at;
static volatile int handled;

static void on_fault(int signal, siginfo_t *info, void *context)
{
    (void)context;
    faulted_at = info->si_addr;
    siglongjmp(escape, signal);
}

static bool faults(volatile int *at)
{
    if (sigsetjmp(escape, 1))
        return faulted_at == at;
    *at = -1;
    return false;
}

static void count_signal(int signal)
{
    handled += signal;
}

static void mappings(char **arguments)
{
    volatile int *word = watched_int(W);
    void *page = (void *)(word - 1);

    (void)arguments;
    signal(SIGSEGV, SIG_IGN);
    word[PAGE / sizeof(int)] = 1;
    set(word, 0, 1);
    check(signal(SIGSEGV, SIG_DFL) == SIG_IGN);
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO}, NULL);
    check(faults((int *)8) && !faults(word + 1));
    must(mprotect(page, PAGE, PROT_READ));
    check(faults(word) && faults(word + 1));
    must(mprotect(page, PAGE, PROT_READ | PROT_WRITE));
    set(word, 1, 2);
    int *moved =
        mremap(page, 2 * PAGE, 2 * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, map(2 * PAGE, MAP_PRIVATE));
    check(moved != MAP_FAILED && moved[1] == 2);
    check(!faults(moved + 1));
    check(faults(word));
    check(mmap(page, PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == page);
    set(word, 0, 3);
    must(munmap(page, PAGE));
    check(faults(word));
}

static volatile int *local_at, *own_at;

/* Nearly every instruction is stepped here, so the log is written later. */
static void *use_stack(void *unused)
{
    static __thread volatile int own;
    volatile int local = 0;
    char *other = map(16 * PAGE, MAP_PRIVATE);

    signal(SIGUSR1, count_signal);
    sigaction(SIGUSR2, &(struct sigaction){.sa_handler = count_signal, .sa_flags = SA_ONSTACK},
              NULL);
    must(sigaltstack(&(stack_t){.ss_sp = other, .ss_size = 16 * PAGE}, NULL));
    raise(SIGUSR1);
    usleep(1);
    /* The frame covers the top of this one. */
    watch(other + 16 * PAGE - 512, 256, R | W | AFTER | MORE);
    watch(own_at = &own, sizeof(own), W | AFTER | MORE);
    watch(local_at = &local, sizeof(local), R | W | AFTER);
    local = 1;
    raise(SIGUSR1);
    usleep(1000);
    own = 1;
    raise(SIGUSR2);
    local = 2;
    watch(&local, 0, 0);
    return unused;
}

__attribute__((noipa)) static int descend(int depth)
{
    volatile int frame[256];

    frame[0] = depth;
    return depth ? descend(depth - 1) + frame[0] : 0;
}

/* The area is on the lowest page that the main stack has so far. */
static void grow_stack(void)
{
    volatile int deep[256 * 1024];

    deep[0] = 0;
    watch(deep, sizeof(int), W | AFTER);
    check(descend(20) == 210);
    deep[0] = 1;
    watch(deep, 0, 0);
    expect(W, deep, 0, 1, "-");
}

static void stacks(char **arguments)
{
    pthread_t thread;

    pthread_create(&thread, NULL, use_stack, arguments);
    pthread_join(thread, NULL);
    check(handled == 2 * SIGUSR1 + SIGUSR2);
    expect(W, local_at, 0, 1, "-");
    expect(W, own_at, 0, 1, "-");
    expect(W, local_at, 1, 2, "-");
    grow_stack();
}

/* ---- proc(5)'s rules ---- */

static void family(char **arguments)
{
    volatile int *word = watched_int(W);
    int status;

    (void)arguments;
    if (fork() == 0)
        _exit(*word = 5);
    check(wait(&status) > 0 && status == 5 << 8);
    set(word, 0, 1);
    if (vfork() == 0)
        _exit(*word = 6);
    check(wait(&status) > 0 && status == 6 << 8);
    *word = 7;
    expect(W, word, 6, 7, "-");
    fflush(stdout);
    watch(NULL, 0, TELL);
    execl("/proc/self/exe", "watched", "tell", NULL);
}

static void tell(char **arguments)
{
    watch(arguments, 0, TELL);
}

__attribute__((noipa)) static int twice(int number)
{
    return 2 * number;
}

static void code(char **arguments)
{
    const uint8_t first = *(const uint8_t *)twice;

    (void)arguments;
    watch(twice, 1, X);
    check(twice(2) == 4 && twice(3) == 6);
    watch(twice, 1, X | AFTER);
    check(twice(4) == 8);
    watch(twice, 0, 0);
    check(twice(5) == 10);
    for (int i = 0; i < 3; i++)
        print_hit(X, (uintptr_t)twice, 1, &first, i < 2 ? NULL : &first, "-");
}

static void refusals(char **arguments)
{
    volatile int *word = watched_int(W);

    (void)arguments;
    watch((char *)word + 3, 4, W);
    watch(word + 8, 0, W);
    watch((void *)16, 4, W);
    watch(word + 8, 4, 0x10);
    watch(word + 8, 4, W | MORE);
    watch(word + 8, 2, W);
    watch(NULL, 0, TELL);
    word[8] = 1;
    set(word, 0, 1);
    watch(word + 16, 64, W | AFTER);
    watch(NULL, 0, TELL);
    set(word, 1, 2);
    watch(word + 16, 0, 0);
    watch(NULL, 0, TELL);
    set(word, 2, 3);
}

static void sizes(char **arguments)
{
    enum { AREAS = 5000, LARGE = 64 << 20 };
    const size_t stride = 400;
    volatile int *many = map(AREAS * stride * sizeof(int), MAP_PRIVATE);
    volatile int *large = map(LARGE + PAGE, MAP_PRIVATE);

    (void)arguments;
    for (int i = 0; i < AREAS; i++)
        watch(many + i * stride, sizeof(int), W | AFTER | MORE);
    watch(large + 1, LARGE, W | AFTER);
    watch(NULL, 0, TELL);
    for (int i = 0; i < AREAS; i++) {
        set(many + i * stride, 0, i);
        many[i * stride + 1] = i;
    }
    large[0] = large[LARGE / sizeof(int) + 1] = 1;
    for (size_t i = 1; i <= LARGE / sizeof(int); i += LARGE / sizeof(int) / 5)
        set(large + i, 0, 1);
}

/* Whatever instructions this machine's glibc picks. */
static void copy(char **arguments)
{
    void *(*volatile move)(void *, const void *, size_t) = memcpy;
    static int source[PAGE];
    volatile int *pages = map(5 * PAGE, MAP_PRIVATE);
    volatile int *edge = pages + PAGE / sizeof(int);

    (void)arguments;
    watch(edge, sizeof(int), W | AFTER);
    for (int size = 3, round = 1; size < PAGE; size = size * 3 / 2, round++) {
        const int before = size / 2 < 1024 ? size / 2 : 1024;

        source[before] = round;
        move((void *)(edge - before), source, size * sizeof(int));
        expect(W, edge, round - 1, round, "-");
        move((void *)(edge + 1), source, size * sizeof(int));
        move((void *)(edge - before), source, before * sizeof(int));
    }
}

SCENARIOS({"copy", copy}, {"random", random_accesses}, {"threads", threads}, {"calls", calls},
          {"mappings", mappings}, {"stacks", stacks}, {"family", family}, {"tell", tell},
          {"code", code}, {"refusals", refusals}, {"sizes", sizes})
