#include "util/errand.h"

#include <poll.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "linux/procfs.h"

/* Patience shrinks once the budget is spent, so that many dead mounts cost little more than one. */
enum { PATIENCE_MS = 500, SHORT_PATIENCE_MS = 20, BUDGET_MS = 1000, REAP_TRIES = 20 };
/* How often a child that only lacks a CPU is given more time. */
enum { MOST_EXTENSIONS = 20 };

/* In memory that the child shares, so that what it has done is not lost when it gets stuck. */
struct errand {
    void (*task)(void *);
    uint64_t data[ERRAND_MAX_DATA / sizeof(uint64_t)];
};

static void close_all_but_input(void)
{
    struct rlimit limit;

    if (close_range(1, ~0U, 0) == 0 || getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return;
    for (rlim_t fd = 1; fd < limit.rlim_cur; fd++)
        close((int)fd);
}

static _Noreturn void serve(int socket, struct errand *errand)
{
    char token;

    prctl(PR_SET_PDEATHSIG, SIGKILL);
    dup2(socket, STDIN_FILENO);
    close_all_but_input();
    while (recv(STDIN_FILENO, &token, 1, 0) == 1) {
        errand->task(errand->data);
        send(STDIN_FILENO, &token, 1, MSG_NOSIGNAL);
    }
    _exit(0);
}

static int fork_child(struct errand_runner *runner)
{
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return fail_errno("socketpair");
    const pid_t pid = fork();
    if (pid == 0)
        serve(ends[1], runner->shared);
    const int error = pid < 0 ? fail_errno("fork") : 0;
    close(ends[1]);
    if (error) {
        close(ends[0]);
        return error;
    }
    runner->pid = pid;
    runner->socket = ends[0];
    return 0;
}

static int start(struct errand_runner *runner)
{
    runner->shared = mmap(NULL, sizeof(struct errand), PROT_READ | PROT_WRITE,
                          MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (runner->shared == MAP_FAILED)
        return fail_memory();
    const int error = fork_child(runner);
    if (error)
        munmap(runner->shared, sizeof(struct errand));
    return error;
}

static void end_child(struct errand_runner *runner, bool stuck)
{
    kill(runner->pid, SIGKILL);
    close(runner->socket);
    munmap(runner->shared, sizeof(struct errand));
    /* One that even SIGKILL cannot end is left for init. */
    for (unsigned tries = 0;
         tries < REAP_TRIES && waitpid(runner->pid, NULL, stuck ? WNOHANG : 0) == 0; tries++)
        usleep(50 * (tries + 1));
    runner->pid = 0;
}

void errand_runner_deinit(struct errand_runner *runner)
{
    if (runner->pid != 0)
        end_child(runner, false);
}

bool errand_budget_spent(const struct errand_runner *runner)
{
    return runner->lost >= BUDGET_MS * NS_PER_MS;
}

static bool is_runnable(pid_t pid)
{
    const struct proc_path path = proc_path(pid, "stat");
    struct task_stat stat;

    return procfs_is_ours() && read_task_stat(AT_FDCWD, path.text, &stat) == 0 && stat.state == 'R';
}

static bool await_reply(const struct errand_runner *runner, int patience)
{
    struct pollfd reply = {.fd = runner->socket, .events = POLLIN};
    char token;

    for (int extensions = 0; TEMP_FAILURE_RETRY(poll(&reply, 1, patience)) == 0; extensions++)
        if (extensions == MOST_EXTENSIONS || !is_runnable(runner->pid))
            break;
    return recv(runner->socket, &token, 1, MSG_DONTWAIT) == 1;
}

int errand_run(struct errand_runner *runner, void (*task)(void *), void *data, size_t size)
{
    const int patience = errand_budget_spent(runner) ? SHORT_PATIENCE_MS : PATIENCE_MS;

    if (size > ERRAND_MAX_DATA)
        return fail(E2BIG, "request too large");
    if (runner->pid == 0)
        TRY(start(runner));
    runner->shared->task = task;
    memcpy(runner->shared->data, data, size);
    const bool returned =
        send(runner->socket, "", 1, MSG_NOSIGNAL) == 1 && await_reply(runner, patience);
    memcpy(data, runner->shared->data, size);
    if (returned)
        return 0;
    runner->lost += (uint64_t)patience * NS_PER_MS;
    end_child(runner, true);
    return fail(ETIMEDOUT, "no answer within %d ms", patience);
}
