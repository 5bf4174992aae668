/* Programs whose memory, registers and signals a controller changes, and that say what they find.
 */
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/rseq.h>
#include <sys/syscall.h>
#include <time.h>

#include "target.h"

static char motto[] = "before";
static const char constant[] = "fixed";

static void elsewhere(void)
{
    static const char line[] = "elsewhere\n";

    syscall(SYS_write, STDOUT_FILENO, line, sizeof(line) - 1);
    _exit(0);
}

static void tell_memory(int signal)
{
    (void)signal;
    say("now %s %c", motto, *(const volatile char *)constant);
}

static void memory(char **arguments)
{
    const size_t page = (size_t)getpagesize();
    char *pages = mmap(NULL, 3 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    (void)arguments;
    if (mmap(pages + page, page, PROT_READ, MAP_SHARED | MAP_FIXED,
             must(open("/proc/self/exe", O_RDONLY)), 0) == MAP_FAILED)
        err(1, "mmap");
    munmap(pages + 2 * page, page);
    signal(SIGUSR1, tell_memory);
    say("motto %p\nconstant %p\nelsewhere %p", (void *)motto, (const void *)constant,
        (void *)elsewhere);
    say("shared %p\nhole %p", (void *)(pages + page), (void *)(pages + 2 * page));
    ready();
}

/* Spins until a general register or the low word of vector register 7 loses its value. */
static void registers(char **arguments)
{
    uint32_t general = 0x1234abcd;
    uint32_t vector = general;

    (void)arguments;
#if defined(__aarch64__)
    say("name x19\nvector v7\noffset 112\nready");
    __asm__ volatile("mov w19, %w0; dup v7.4s, %w0\n"
                     "1: fmov %w1, s7; cmp w19, %w1; b.eq 1b; mov %w0, w19"
                     : "+r"(general), "+r"(vector)
                     :
                     : "x19", "v7", "cc");
#else
    say("name %cdi\nvector xmm7\noffset 272\nready", sizeof(long) == 8 ? 'r' : 'e');
    __asm__ volatile("movd %0, %%xmm7; pshufd $0, %%xmm7, %%xmm7\n"
                     "1: movd %%xmm7, %1; cmp %0, %1; je 1b"
                     : "+D"(general), "+a"(vector)
                     :
                     : "cc");
#endif
    say("changed %x %x", general, vector);
}

static void note_signal(int signal, siginfo_t *info, void *unused)
{
    (void)unused;
    say("took %d %d", signal, info->si_code == SI_QUEUE ? info->si_int : -1);
}

static void catch_signals(void)
{
    struct sigaction action = {.sa_sigaction = note_signal, .sa_flags = SA_SIGINFO};

    sigaddset(&action.sa_mask, SIGTERM);
    sigaction(SIGUSR1, &action, NULL);
    sigaction(SIGUSR2, &action, NULL);
    sigaction(SIGWINCH, &action, NULL);
    sigaction(SIGRTMIN, &action, NULL);
    say("handler %p", (void *)note_signal);
}

/* Says how each of its waits in the named call ends. */
static void waiter(char **arguments)
{
    const int fifo = must(open(arguments[1] ? arguments[1] : "/dev/null", O_RDWR));
    sigset_t none;
    sigset_t held;

    catch_signals();
    sigemptyset(&none);
    sigemptyset(&held);
    sigaddset(&held, SIGUSR1);
    if (strcmp(arguments[0], "suspend") == 0)
        sigprocmask(SIG_BLOCK, &held, NULL);
    say("ready");
    for (;;) {
        char line[32] = "";
        const long result = strcmp(arguments[0], "read") == 0 ? read(fifo, line, sizeof(line) - 1)
                            : strcmp(arguments[0], "suspend") == 0
                                ? sigsuspend(&none)
                                : nanosleep(&(struct timespec){.tv_sec = 3600}, NULL);
        const char *outcome = result < 0 ? strerrorname_np(errno) : line;

        sigprocmask(SIG_BLOCK, NULL, &held);
        say("returned %s held=%d", outcome, sigismember(&held, SIGUSR1));
    }
}

static void *second_thread(void *unused)
{
    say("second %d\nready", gettid());
    wait_for_ever();
    return unused;
}

/* Two threads hold three signals. Each has two SIGRTMIN of its own pending, as has the process. */
static void holder(char **arguments)
{
    pthread_t second;
    sigset_t held;

    (void)arguments;
    catch_signals();
    sigemptyset(&held);
    sigaddset(&held, SIGUSR1);
    sigaddset(&held, SIGUSR2);
    sigaddset(&held, SIGRTMIN);
    sigprocmask(SIG_BLOCK, &held, NULL);
    for (int i = 1; i <= 2; i++) {
        pthread_sigqueue(pthread_self(), SIGRTMIN, (union sigval){.sival_int = i});
        sigqueue(getpid(), SIGRTMIN, (union sigval){.sival_int = 10 + i});
    }
    pthread_create(&second, NULL, second_thread, NULL);
    wait_for_ever();
}

static void *forbid_and_wait(void *call)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)(uintptr_t)call, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};

    must(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    must(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, steps}));
    return second_thread(NULL);
}

/* Only the second thread has a filter, which kills for setresuid. */
static void sandbox(char **arguments)
{
    pthread_t second;

    (void)arguments;
    pthread_create(&second, NULL, forbid_and_wait, (void *)SYS_setresuid);
    wait_for_ever();
}

static void strict(char **arguments)
{
    int ends[2];

    must(pipe(ends));
    must(prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT));
    must(write(STDOUT_FILENO, "ready\n", 6));
    must(read(ends[0], arguments, 1));
}

/* Root that has put its privileges aside, as a setuid program does. */
static void modest(char **arguments)
{
    (void)arguments;
    must(seteuid(65534));
    ready();
}

static void segment(char **arguments)
{
    (void)arguments;
#ifdef SYS_modify_ldt
    /* Entry, base, limit, and the bits for 32-bit data that is measured in pages. */
    const uint32_t descriptor[] = {3, 0x12345678, 0xabcde, 0x11};

    if ((int)syscall(SYS_modify_ldt, 1, descriptor, sizeof(descriptor)) != 0)
        say("unsupported");
#endif
    ready();
}

/* Spins in a restartable sequence, and ends if it ever finds itself there unprotected. */
static void sequence(char **arguments)
{
    (void)arguments;
#ifdef __x86_64__
    struct rseq *area = (struct rseq *)((char *)__builtin_thread_pointer() + __rseq_offset);

    say("%sready", __rseq_size ? "" : "unsupported\n");
    __asm__ volatile(".pushsection .data; .balign 32\n"
                     "3: .long 0, 0; .quad 1f, 2f - 1f, 4f; .popsection\n"
                     "jmp 4f; .long 0x53053053\n"
                     "4: lea 3b(%%rip), %%rax; mov %%rax, %0\n"
                     "1: cmpq $0, %0; jne 1b; nop\n"
                     "2:"
                     : "+m"(area->rseq_cs)
                     :
                     : "rax", "cc");
    say("unprotected");
#else
    say("unsupported");
    ready();
#endif
}

static volatile int watched;

static void touch(int signal)
{
    watched += signal;
    say("touched");
}

static void watchable(char **arguments)
{
    (void)arguments;
    signal(SIGUSR1, touch);
    say("watched %p", (void *)&watched);
    ready();
}

SCENARIOS({"memory", memory}, {"registers", registers}, {"waiter", waiter}, {"holder", holder},
          {"sandbox", sandbox}, {"strict", strict}, {"modest", modest}, {"segment", segment},
          {"sequence", sequence}, {"watchable", watchable})
