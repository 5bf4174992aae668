/* Touches its variables in known ways, for pwatch's tests and benchmark. */
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/hw_breakpoint.h>
#include <linux/io_uring.h>
#include <linux/nsfs.h>
#include <linux/perf_event.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>

#include "target.h"

#define OWN_PAGE __attribute__((aligned(4096)))
#define APART __attribute__((noipa))

enum { THREADS = 8, SLOTS = 5000 };

OWN_PAGE volatile int32_t counter;
volatile int32_t neighbour;
volatile double ratio;
int32_t *volatile pointer;
volatile struct {
    uint64_t head;
    uint8_t middle[7], last;
} __attribute__((aligned(16))) pair;
volatile struct __attribute__((packed, aligned(8))) {
    uint8_t before[3];
    uint64_t value;
} crooked;
OWN_PAGE volatile uint8_t line[64];
OWN_PAGE volatile int32_t slots[2 * SLOTS];
OWN_PAGE uint8_t buffer[3 * 4096];
OWN_PAGE volatile uint8_t huge[64 << 20];

static long number(char **arguments)
{
    return strtol(arguments[0], NULL, 10);
}

static sigset_t hold_signal(void)
{
    sigset_t go;

    sigemptyset(&go);
    sigaddset(&go, SIGUSR1);
    sigprocmask(SIG_BLOCK, &go, NULL);
    return go;
}

static void await_signal(void)
{
    const sigset_t go = hold_signal();

    say("ready");
    while (sigwaitinfo(&go, NULL) != SIGUSR1)
        continue;
}

APART void store(int32_t value)
{
    counter = value; /* the store */
}

APART int32_t load(void)
{
    return counter;
}

APART void restore(void)
{
    counter = 0;
}

/* Stores each argument, and loads it again. It ends with the last. */
static void values(char **arguments)
{
    for (; *arguments; arguments++) {
        store((int32_t)number(arguments));
        neighbour = load();
    }
    const int last = neighbour;
    restore();
    say("done");
    exit(last);
}

static void kinds(char **arguments)
{
    ratio = 0.1;
    pointer = (int32_t *)0x1000;
    store(-2);
    ((volatile uint8_t *)&counter)[1] = 0;
}

static void shapes(char **arguments)
{
    pair.last = 1;
    crooked.before[2] = 9;
    ((volatile uint8_t *)&crooked)[10] = 2;
    line[63] = 3;
    line[0] = 4;
}

static void *increment(void *rounds)
{
    for (long i = 0; i < (long)rounds; i++)
        __atomic_fetch_add(&counter, 1, __ATOMIC_SEQ_CST);
    return NULL;
}

static void *overwrite(void *rounds)
{
    for (long i = 0; i < (long)rounds; i++)
        store((int32_t)i);
    return NULL;
}

/* ROUNDS [plain] */
static void threads(char **arguments)
{
    pthread_t all[THREADS];

    for (int i = 0; i < THREADS; i++)
        pthread_create(&all[i], NULL, arguments[1] ? overwrite : increment,
                       (void *)number(arguments));
    for (int i = 0; i < THREADS; i++)
        pthread_join(all[i], NULL);
    say("counter %d", counter);
}

static pthread_barrier_t turn;

static void *write_once(void *name)
{
    pthread_barrier_wait(&turn);
    store(gettid());
    say("%s %d", (char *)name, gettid());
    return NULL;
}

/* At the first signal an old thread writes, and then a new one. At the second, the main one. */
static void generations(char **arguments)
{
    pthread_t thread;
    sigset_t all;

    sigfillset(&all);
    sigdelset(&all, SIGTRAP);
    sigdelset(&all, SIGSEGV);
    sigprocmask(SIG_BLOCK, &all, NULL);
    pthread_barrier_init(&turn, NULL, 2);
    pthread_create(&thread, NULL, write_once, "old");
    await_signal();
    pthread_barrier_wait(&turn);
    pthread_join(thread, NULL);
    pthread_create(&thread, NULL, write_once, "new");
    pthread_barrier_wait(&turn);
    pthread_join(thread, NULL);
    say("written");
    await_signal();
    store(0);
    say("survived");
    wait_for_ever();
}

static void ticking(char **arguments)
{
    say("ready");
    for (int32_t i = 1;; i++) {
        store(i);
        usleep(1000);
    }
}

APART void fill(volatile int32_t *place)
{
    *place = 6;
}

/* One variable on the stack, one on the heap and one in shared memory. */
static void elsewhere(char **arguments)
{
    volatile int32_t local = 0;
    volatile int32_t *const places[] = {
        &local, calloc(1, sizeof(local)),
        mmap(NULL, sizeof(local), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0)};

    say("stack %p\nheap %p\nshared %p", places[0], places[1], places[2]);
    await_signal();
    for (int i = 0; i < 3; i++)
        fill(places[i]);
    say("done");
    _exit(0); /* a return would hand the frame to other code */
}

static void many(char **arguments)
{
    for (int i = 0; i < 2 * SLOTS; i++)
        slots[i] = i + 1;
}

static void far(char **arguments)
{
    huge[0] = 1;
    huge[sizeof(huge) / 2 + 1] = 2;
    huge[sizeof(huge) - 1] = 3;
}

/* OFFSET LENGTH: byte n of the buffer becomes 1 + n % 251. */
static void copy(char **arguments)
{
    void *(*volatile glibc_copy)(void *, const void *, size_t) = memcpy;
    uint8_t *source = malloc(sizeof(buffer));

    for (size_t i = 0; i < sizeof(buffer); i++)
        source[i] = (uint8_t)(1 + i % 251);
    glibc_copy(buffer + number(arguments), source + number(arguments),
               (size_t)number(arguments + 1));
    free(source);
}

static void input(char **arguments)
{
    say("read %zd", must(read(STDIN_FILENO, buffer, 16)));
}

static void replace(char **arguments)
{
    store(1);
    must(execvp(arguments[0], arguments));
}

static void crash(char **arguments)
{
    store(1);
    raise(SIGTERM);
}

/* COUNT: at each signal it stores the next so many numbers, from 1 up. */
static void bursts(char **arguments)
{
    for (int32_t made = 0;;) {
        await_signal();
        for (long i = number(arguments); i > 0; i--)
            store(++made);
        say("made %d", made);
    }
}

static void start_small(void *(*run)(void *))
{
    pthread_attr_t attributes;
    pthread_t thread;

    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, (size_t)sysconf(_SC_THREAD_STACK_MIN) + 16384);
    pthread_attr_setguardsize(&attributes, 0);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    if ((errno = pthread_create(&thread, &attributes, run, NULL)))
        err(1, "pthread_create");
}

static _Atomic bool is_time;

/* Writes each of the first four words of the line once. */
static void *write_words(void *unused)
{
    pthread_barrier_wait(&turn);
    for (int i = 0; i < 4; i++)
        ((volatile uint64_t *)line)[i] = (uint64_t)gettid();
    pthread_barrier_wait(&turn);
    return NULL;
}

static void *hand_on(void *unused)
{
    if (is_time)
        return write_words(NULL);
    start_small(hand_on);
    return NULL;
}

/* COUNT [relay]: at the signal so many threads write. In a relay, each of them until then makes its
 * successor and ends, so that one which a watch has missed is missed to the end. */
static void swarm(char **arguments)
{
    hold_signal();
    pthread_barrier_init(&turn, NULL, (unsigned)number(arguments) + 1);
    for (long i = number(arguments); i > 0; i--)
        start_small(arguments[1] ? hand_on : write_words);
    await_signal();
    is_time = true;
    pthread_barrier_wait(&turn);
    pthread_barrier_wait(&turn);
    say("written");
    wait_for_ever();
}

static void forks(char **arguments)
{
    if (must(fork()) == 0) {
        store(2);
        _exit(0);
    }
    wait(NULL);
    store(1);
}

static void *exec_program(void *arguments)
{
    replace(arguments);
    return NULL;
}

/* At the signal, a thread that is not the first writes and calls exec. */
static void thread_replaces(char **arguments)
{
    pthread_t thread;

    await_signal();
    pthread_create(&thread, NULL, exec_program, arguments);
    pthread_join(thread, NULL);
}

/* Many ways to touch the first 16 bytes of the buffer, from the program and from the kernel. */
static void medley(char **arguments)
{
    void *(*volatile glibc_copy)(void *, const void *, size_t) = memcpy;
    const struct iovec parts[] = {{buffer + 100, 3}, {buffer + 6, 5}};
    typedef volatile uint32_t unaligned __attribute__((aligned(1)));
    int ends[2];

    must(pipe(ends));
    *(unaligned *)(buffer + 6) = 0x04030201;
    neighbour = (int32_t) * (unaligned *)(buffer + 7);
    __atomic_fetch_add((uint16_t *)(buffer + 2), 7, __ATOMIC_SEQ_CST);
    must(write(ends[1], "abcdefghijklmnopqrstuvwxyz", 26));
    must(read(ends[0], buffer + 1, 13));
    must(readv(ends[0], parts, 2));
    must(write(ends[1], buffer + 4, 40));
    glibc_copy(buffer, "0123456789abcdef", 16);
#ifdef __x86_64__
    uint8_t *at = buffer;
    size_t count = 2;

    /* The first leaves nothing to tell its address by, and the second has not ended at its trap. */
    __asm__ volatile("mov 4(%0), %0" : "+r"(at) : : "memory");
    at = buffer + 15;
    __asm__ volatile("rep stosb" : "+D"(at), "+c"(count) : "a"(9) : "memory");
#endif
}

/* The kernel writes the counter for an ioctl that is not in the table of calls. */
static void opaque(char **arguments)
{
    const int fd = must(open("/proc/self/ns/user", O_RDONLY));

    store(-1);
    must(ioctl(fd, NS_GET_OWNER_UID, &counter));
}

/* FILE: a disk writes the buffer; then it is replaced by fresh pages, and written again. */
static void unseen(char **arguments)
{
    const int fd = open(arguments[0], O_RDONLY | O_DIRECT);

    if (fd < 0 || read(fd, buffer, 4096) < 0)
        exit(77);
    if (mmap(buffer, 4096, PROT_READ | PROT_WRITE,
             MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0) == MAP_FAILED)
        err(1, "mmap");
    *(volatile uint8_t *)buffer = 1;
}

/* sqpoll|worker: it has threads of the kernel's, which never run its code. */
static void with_rings(char **arguments)
{
    const bool polls = strcmp(arguments[0], "sqpoll") == 0;

    for (int i = 0; i < (polls ? 4 : 1); i++) {
        struct io_uring_params ring = {.flags = polls ? IORING_SETUP_SQPOLL : 0,
                                       .sq_thread_idle = 1};
        const int fd = (int)syscall(SYS_io_uring_setup, 4, &ring);

        if (fd < 0 || polls)
            continue;
        char *queue = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, fd, IORING_OFF_SQ_RING);
        struct io_uring_sqe *entry =
            mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, fd, IORING_OFF_SQES);

        entry->flags = IOSQE_ASYNC;
        ++*(unsigned *)(queue + ring.sq_off.tail);
        syscall(SYS_io_uring_enter, fd, 1, 1, IORING_ENTER_GETEVENTS, NULL, 0);
    }
    ticking(NULL);
}

/* FIFO: it writes a megabyte there in one call, which it does not retry, and then ticks. */
static void transfers(char **arguments)
{
    const int fd = must(open(arguments[0], O_WRONLY));

    say("ready");
    say("wrote %zd", write(fd, (const void *)huge, 1 << 20));
    close(fd);
    ticking(NULL);
}

/* ---- These print the milliseconds that one round takes. ---- */

static double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec * 1e3 + (double)time.tv_nsec / 1e6;
}

/* Two instructions a turn. */
static inline void spin(long turns)
{
    do
        __asm__ volatile("" : "+r"(turns));
    while (--turns);
}

/* ROUNDS INSTRUCTIONS: one write after each so many instructions. The first is not timed. */
static void paced(char **arguments)
{
    const long rounds = number(arguments), turns = number(arguments + 1) / 2;
    double began = 0;

    for (int32_t i = -2; i < rounds; i++) {
        if (i == 0)
            began = now();
        spin(turns);
        slots[SLOTS] = i;
    }
    say("%.6f", (now() - began) / (double)rounds);
}

/* As paced(), under a perf breakpoint that only counts. */
static void bare_breakpoint(char **arguments)
{
    struct perf_event_attr attributes = {.type = PERF_TYPE_BREAKPOINT,
                                         .size = sizeof(attributes),
                                         .bp_type = HW_BREAKPOINT_W,
                                         .bp_addr = (uintptr_t)&slots[SLOTS],
                                         .bp_len = sizeof(slots[0]),
                                         .exclude_kernel = 1};

    must(syscall(SYS_perf_event_open, &attributes, 0, -1, -1, 0));
    paced(arguments);
}

static void compute(char **arguments)
{
    const double began = now();

    for (long i = number(arguments); i > 0; i--)
        buffer[i & 4095] += (uint8_t)i;
    say("%.6f", now() - began);
}

/* The least that a tracer can do about a signal. */
static void bare_stops(char **arguments)
{
    const long rounds = number(arguments);
    const pid_t child = must(fork());
    int status;

    if (child == 0) {
        const pid_t self = getpid();

        must(ptrace(PTRACE_TRACEME, 0, 0, 0));
        const double began = now();
        for (long i = 0; i < rounds; i++)
            kill(self, SIGUSR1);
        say("%.6f", (now() - began) / (double)rounds);
        _exit(0);
    }
    while (waitpid(child, &status, 0) == child && WIFSTOPPED(status))
        must(ptrace(PTRACE_CONT, child, 0, 0));
}

/* The two ways in which systemd keeps memory from becoming executable. */
static void bar_new_code(const char *how)
{
    enum { SET_MDWE = 65, REFUSE_EXEC_GAIN = 1 };
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_mprotect, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
        BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, PROT_EXEC, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};

    must(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    if (strcmp(how, "mdwe") == 0)
        must(prctl(SET_MDWE, REFUSE_EXEC_GAIN, 0, 0, 0));
    else
        must(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){6, steps}));
}

static void barred(char **arguments)
{
    bar_new_code(arguments[0]);
    if (arguments[1])
        ticking(NULL);
    store(1);
    store(2);
    _exit(7);
}

static void use_up_mappings(void)
{
    for (int i = 0; mmap(NULL, 1, i % 2 ? PROT_READ : PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1,
                         0) != MAP_FAILED;
         i++)
        continue;
}

/*
 * Adds to the middle one of three pages. With an argument it has no mapping to spare by then, and
 * with "vfork" they have gone while the watch had every page open.
 */
static void crowded(char **arguments)
{
    const size_t page = (size_t)getpagesize();
    char *pages = mmap(NULL, 5 * page, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    must(mprotect(pages + page, 3 * page, PROT_READ | PROT_WRITE));
    say("area %p:%zu", pages + page, 3 * page);
    await_signal();
    if (arguments[0] && strcmp(arguments[0], "vfork") == 0 && vfork() == 0) {
        use_up_mappings();
        _exit(0);
    }
    if (arguments[0])
        use_up_mappings();
    *(volatile double *)(void *)(pages + 2 * page) += 0.5; /* which needs the page open */
    say("done");
    wait_for_ever();
}

static void guarded_code(char **arguments)
{
    enum { BTI = 0x10 };
    const void *code =
        mmap(NULL, 1, PROT_READ | PROT_EXEC | BTI, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    say("code %p\nready", code);
    wait_for_ever();
}

SCENARIOS({"crowded", crowded}, {"guarded-code", guarded_code}, {"barred", barred},
          {"values", values}, {"kinds", kinds}, {"shapes", shapes}, {"threads", threads},
          {"generations", generations}, {"ticking", ticking}, {"elsewhere", elsewhere},
          {"many", many}, {"far", far}, {"copy", copy}, {"input", input}, {"replace", replace},
          {"crash", crash}, {"paced", paced}, {"compute", compute}, {"bare-stops", bare_stops},
          {"bare-breakpoint", bare_breakpoint}, {"bursts", bursts}, {"swarm", swarm},
          {"forks", forks}, {"thread-replaces", thread_replaces}, {"medley", medley},
          {"opaque", opaque}, {"unseen", unseen}, {"rings", with_rings}, {"transfers", transfers})
