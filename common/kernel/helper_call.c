#include "kernel/helper_call.h"

#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "kernel/procfs.h"

/* Patience shrinks once the budget is spent, so that many dead mounts cost little more than one. */
enum { PATIENCE_MS = 400, SHORT_PATIENCE_MS = 20, BUDGET_MS = 800, HOPELESS_MS = 1300 };
enum { LONG_PATIENCE_MS = 5000 };
/* Patience is counted in TICKS. A child that only lacks a CPU is given more. */
enum { TICKS = 10, MOST_TICKS = 200, REAP_TRIES = 20 };

/* In memory that the child shares, so that what it has done is not lost when it gets stuck. */
struct errand {
    void (*task)(void *);
    size_t size, count;
    atomic_size_t done;
    atomic_int shortage; /* that a task has met, or 0 */
    uint64_t items[ERRAND_MAX_DATA / sizeof(uint64_t)];
};

static _Noreturn void serve(const struct errand_runner *runner, int socket)
{
    struct errand *errand = runner->shared;
    int kept[1 + COUNT(runner->lent)] = {socket};
    char token;

    prctl(PR_SET_PDEATHSIG, SIGKILL);
    memcpy(kept + 1, runner->lent, sizeof(runner->lent));
    close_all_except(kept, 1 + runner->nlent);
    while (recv(socket, &token, 1, 0) == 1) {
        const unsigned mark = shortage_count();

        for (; errand->done < errand->count; errand->done++)
            errand->task((char *)errand->items + errand->done * errand->size);
        errand->shortage = shortage_since(mark, 0);
        send(socket, &token, 1, MSG_NOSIGNAL);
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
        serve(runner, ends[1]);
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

int errand_lend(struct errand_runner *runner, int fd)
{
    for (size_t i = 0; i < runner->nlent; i++)
        if (runner->lent[i] == fd)
            return 0;
    if (runner->nlent == COUNT(runner->lent))
        return fail(EMFILE, "too many descriptors for an errand");
    /* A child has only what was lent before it began. */
    errand_runner_deinit(runner);
    runner->lent[runner->nlent++] = fd;
    return 0;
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

/* Patience starts anew whenever an item has been done. */
static bool await_reply(const struct errand_runner *runner, int patience)
{
    struct pollfd reply = {.fd = runner->socket, .events = POLLIN};
    size_t done = 0;
    char token;

    for (int idle = 1; TEMP_FAILURE_RETRY(poll(&reply, 1, patience / TICKS)) == 0; idle++) {
        if (runner->shared->done != done)
            idle = 0;
        else if (idle >= TICKS && (idle >= MOST_TICKS || !is_runnable(runner->pid)))
            break;
        done = runner->shared->done;
    }
    return recv(runner->socket, &token, 1, MSG_DONTWAIT) == 1;
}

static int patience_left(const struct errand_runner *runner)
{
    return errand_budget_spent(runner) ? SHORT_PATIENCE_MS : PATIENCE_MS;
}

/* Sets `done` to the number of items that were copied back. */
static int run(struct errand_runner *runner, int patience, void (*task)(void *), void *items,
               size_t size, size_t count, size_t *done)
{
    const uint64_t began = clock_ns(CLOCK_MONOTONIC);

    if (size > ERRAND_MAX_DATA)
        return fail(E2BIG, "request too large");
    if (runner->pid == 0)
        TRY(start(runner));
    struct errand *errand = runner->shared;
    errand->task = task;
    errand->size = size;
    errand->count = MIN(count, ERRAND_MAX_DATA / size);
    errand->done = 0;
    memcpy(errand->items, items, errand->count * size);
    const bool returned =
        send(runner->socket, "", 1, MSG_NOSIGNAL) == 1 && await_reply(runner, patience);
    *done = errand->done;
    memcpy(items, errand->items, *done * size);
    note_task_shortage(atomic_exchange(&errand->shortage, 0));
    if (returned)
        return 0;
    runner->lost += clock_ns(CLOCK_MONOTONIC) - began;
    end_child(runner, true);
    return fail(ETIMEDOUT, "no answer within %d ms", patience);
}

int errand_run(struct errand_runner *runner, void (*task)(void *), void *data, size_t size)
{
    size_t done;

    return run(runner, patience_left(runner), task, data, size, 1, &done);
}

int errand_run_slow(struct errand_runner *runner, void (*task)(void *), void *data, size_t size)
{
    size_t done;

    return run(runner, LONG_PATIENCE_MS, task, data, size, 1, &done);
}

void errand_run_each(struct errand_runner *runner, void (*task)(void *), void *items, size_t size,
                     size_t count)
{
    for (size_t next = 0, done = 0; next < count && runner->lost < HOPELESS_MS * NS_PER_MS;) {
        const int error = run(runner, patience_left(runner), task, (char *)items + next * size,
                              size, count - next, &done);

        if (error && error != ETIMEDOUT)
            return;
        next += done + (error == ETIMEDOUT);
    }
}
