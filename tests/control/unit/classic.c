/* A parent that traces a child with proc_ptrace(), and says what each request gives. */
#include <err.h>
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>

#include "arch/cpu.h"

static volatile long word = 1111;
static volatile sig_atomic_t taken;
static pid_t child;

static void take(int signal)
{
    taken = taken + signal;
}

static _Noreturn void elsewhere(void)
{
    _exit(77);
}

static void start(void (*play)(void))
{
    child = fork();
    if (child != 0)
        return;
    signal(SIGUSR1, take);
    signal(SIGUSR2, take);
    if (proc_ptrace(0, 0, 0, 0) != 0)
        err(1, "request 0");
    play();
    _exit(word == 1111 ? taken : (int)(word % 100));
}

static void await(void)
{
    int status;

    if (waitpid(child, &status, 0) != child)
        err(1, "waitpid");
    if (WIFEXITED(status))
        printf("exited %d\n", WEXITSTATUS(status));
    else
        printf("%s %s\n", WIFSTOPPED(status) ? "stopped" : "killed",
               proc_signal_name(NULL, WIFSTOPPED(status) ? WSTOPSIG(status) : WTERMSIG(status)));
}

static void show(int request, uintptr_t address, long data)
{
    const long result = proc_ptrace(request, child, address, data);
    const char *error = errno ? proc_errno_name(errno) : "";

    printf("%d: %ld%s%s\n", request, result, error[0] ? " " : "", error);
}

static void raise_one(void)
{
    (void)raise(SIGUSR1);
}

static void run_true(void)
{
    execl("/bin/true", "true", NULL);
}

static void sleep_on(void)
{
    raise_one();
    for (;;)
        pause();
}

static void memory(void)
{
    const uintptr_t address = (uintptr_t)&word;

    start(raise_one);
    await();
    show(1, address, 0);
    show(4, address, -1);
    show(2, address, 0);
    show(5, address, 2222);
    show(2, address + 1, 0);
    show(5, address + 1, 0);
    show(1, 0, 0);
    show(7, 1, 0);
    await();
}

static void signals(void)
{
    start(raise_one);
    await();
    kill(child, SIGTERM);
    tgkill(child, child, SIGHUP);
    show(7, 1, 999);
    show(7, 1, SIGUSR2);
    await();
}

static void user(void)
{
    const uintptr_t pc = cpu_of(native_arch)->pc * sizeof(long);

    start(run_true);
    await();
    const long before = proc_ptrace(3, child, pc, 0);
    show(9, 1, 0);
    await();
    printf("the pc has %s\n", proc_ptrace(3, child, pc, 0) == before ? "stayed" : "moved");
    show(3, 1, 0);
    show(3, 4096, 0);
    show(6, 4096, 0);
    show(8, 0, 0);
    await();

    start(raise_one);
    await();
    printf("6: %s\n",
           proc_ptrace(6, child, pc, (long)elsewhere) == (long)elsewhere ? "the value" : "other");
    show(7, 1, 0);
    await();

    start(raise_one);
    await();
    show(7, (uintptr_t)elsewhere, 0);
    await();
}

static void bad_requests(void)
{
    start(sleep_on);
    await();
    show(10, 0, 0);
    show(7, 1, 0);
    show(2, (uintptr_t)&word, 0);
    kill(child, SIGKILL);
    await();
    show(2, (uintptr_t)&word, 0);
    child = getppid();
    show(2, (uintptr_t)&word, 0);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*play)(void);
    } parts[] = {
        {"memory", memory}, {"signals", signals}, {"user", user}, {"bad_requests", bad_requests}};

    FOR_EACH(part, parts)
        if (argc == 2 && equal(argv[1], part->name)) {
            part->play();
            return 0;
        }
    return 2;
}
