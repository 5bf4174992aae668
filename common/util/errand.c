#include "util/errand.h"

#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>

/* Patience shrinks once the budget is spent, so that many dead mounts cost little more than one. */
enum { PATIENCE_MS = 500, SHORT_PATIENCE_MS = 20, BUDGET_MS = 1000, REAP_TRIES = 20 };

struct request {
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

static _Noreturn void serve(int socket)
{
    const size_t header = offsetof(struct request, data);
    struct request request;
    ssize_t size;

    prctl(PR_SET_PDEATHSIG, SIGKILL);
    dup2(socket, STDIN_FILENO);
    close_all_but_input();
    while ((size = recv(STDIN_FILENO, &request, sizeof(request), 0)) > (ssize_t)header) {
        request.task(request.data);
        send(STDIN_FILENO, request.data, (size_t)size - header, MSG_NOSIGNAL);
    }
    _exit(0);
}

static int start(struct errand_runner *runner)
{
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return fail_errno("socketpair");
    const pid_t pid = fork();
    if (pid == 0)
        serve(ends[1]);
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

void errand_runner_deinit(struct errand_runner *runner)
{
    if (runner->pid == 0)
        return;
    kill(runner->pid, SIGKILL);
    close(runner->socket);
    /* One that even SIGKILL cannot end is left for init. */
    for (unsigned tries = 0; tries < REAP_TRIES && waitpid(runner->pid, NULL, WNOHANG) == 0;
         tries++)
        usleep(50 * (tries + 1));
    runner->pid = 0;
}

int errand_run(struct errand_runner *runner, void (*task)(void *), void *data, size_t size)
{
    struct iovec parts[] = {{&task, sizeof(task)}, {data, size}};
    const struct msghdr message = {.msg_iov = parts, .msg_iovlen = COUNT(parts)};
    const int patience = runner->lost < BUDGET_MS * NS_PER_MS ? PATIENCE_MS : SHORT_PATIENCE_MS;

    if (size > ERRAND_MAX_DATA)
        return fail(E2BIG, "request too large");
    if (runner->pid == 0)
        TRY(start(runner));
    struct pollfd reply = {.fd = runner->socket, .events = POLLIN};
    if (sendmsg(runner->socket, &message, MSG_NOSIGNAL) > 0 &&
        TEMP_FAILURE_RETRY(poll(&reply, 1, patience)) == 1 &&
        recv(runner->socket, data, size, 0) == (ssize_t)size)
        return 0;
    runner->lost += (uint64_t)patience * NS_PER_MS;
    errand_runner_deinit(runner);
    return fail(ETIMEDOUT, "no answer within %d ms", patience);
}
