#include "kernel/helper_call.h"

#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "kernel/procfs.h"

/* Once calls that timed out have used up BUDGET_MS, the timeout becomes short, so that many dead
 * mounts cost little more than one. After GIVE_UP_MS, helper_call_each() makes no more calls. */
enum { TIMEOUT_MS = 400, SHORT_TIMEOUT_MS = 20, BUDGET_MS = 800, GIVE_UP_MS = 1300 };
enum { LONG_TIMEOUT_MS = 5000 };
/* A timeout is split into TICKS polls. A child that is only waiting for a CPU gets up to MOST_TICKS
 * of them. */
enum { TICKS = 10, MOST_TICKS = 200, REAP_TRIES = 20 };

/* In memory that the child shares, so that what it has done is not lost when it gets stuck. */
struct helper_request {
    void (*task)(void *);
    size_t size, count;
    atomic_size_t done;
    atomic_int shortage; /* that a task has met, or 0 */
    uint64_t items[HELPER_MAX_DATA / sizeof(uint64_t)];
};

enum { MOST_KEPT = 4, MOST_LISTED = 64 };

/* A pass over the host leaves these out. A free slot is 0. */
static _Atomic pid_t our_helpers[MOST_LISTED];

static void replace_listed(pid_t old, pid_t new)
{
    FOR_EACH(slot, our_helpers)
        if (atomic_compare_exchange_strong(slot, &(pid_t){old}, new))
            return;
}

bool is_our_helper(pid_t pid)
{
    FOR_EACH(slot, our_helpers)
        if (*slot == pid)
            return true;
    return false;
}

static void become_helper(int socket, const int *kept, size_t nkept)
{
    int all_kept[1 + MOST_KEPT] = {socket};

    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (size_t i = 0; i < MIN(nkept, MOST_KEPT); i++)
        all_kept[1 + i] = kept[i];
    close_all_except(all_kept, 1 + MIN(nkept, MOST_KEPT));
}

int fork_helper(int socket_type, const int *kept, size_t nkept, void (*serve)(int socket, void *),
                void *context, pid_t *pid, int *socket)
{
    int ends[2];

    if (socketpair(AF_UNIX, socket_type | SOCK_CLOEXEC, 0, ends) != 0)
        return fail_errno("socketpair");
    const pid_t child = fork();
    if (child == 0) {
        become_helper(ends[1], kept, nkept);
        serve(ends[1], context);
        _exit(0);
    }
    const int error = child < 0 ? fail_errno("fork") : 0;
    close(ends[1]);
    if (error) {
        close(ends[0]);
        return error;
    }
    replace_listed(0, child);
    *pid = child;
    *socket = ends[0];
    return 0;
}

void kill_helper(pid_t pid, bool is_stuck)
{
    kill(pid, SIGKILL);
    /* One that even SIGKILL cannot end is left for init. */
    for (unsigned tries = 0; tries < REAP_TRIES; tries++) {
        if (waitpid(pid, NULL, is_stuck ? WNOHANG : 0) != 0) {
            replace_listed(pid, 0);
            return;
        }
        usleep(50 * (tries + 1));
    }
}

/* What the child is told: one of these, or else the number for a descriptor that comes with it. */
enum { RUN_REQUEST = -1, CLOSE_PASSED = -2 };

union rights {
    struct cmsghdr header;
    char room[CMSG_SPACE(sizeof(int))];
};

static bool send_order(int socket, int order)
{
    union rights rights = {.room = {0}};
    struct iovec data = {&order, sizeof(order)};
    struct msghdr message = {.msg_iov = &data, .msg_iovlen = 1};

    if (order >= 0) {
        rights.header = (struct cmsghdr){
            .cmsg_len = CMSG_LEN(sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
        memcpy(CMSG_DATA(&rights.header), &order, sizeof(order));
        message.msg_control = &rights;
        message.msg_controllen = sizeof(rights);
    }
    return sendmsg(socket, &message, MSG_NOSIGNAL | MSG_DONTWAIT) == sizeof(order);
}

/* `fd` is -1 unless one came with the order. */
static bool receive_order(int socket, int *order, int *fd)
{
    union rights rights;
    int received;
    struct iovec data = {&received, sizeof(received)};
    struct msghdr message = {.msg_iov = &data,
                             .msg_iovlen = 1,
                             .msg_control = &rights,
                             .msg_controllen = sizeof(rights)};

    *fd = -1;
    if (recvmsg(socket, &message, 0) != sizeof(received))
        return false;
    *order = received;
    if (message.msg_controllen >= CMSG_LEN(sizeof(*fd)))
        memcpy(fd, CMSG_DATA(&rights.header), sizeof(*fd));
    return true;
}

/* A task knows a descriptor by the number that it has in the parent. */
static bool adopt(struct helper *own, int fd, int number)
{
    if (own->socket == number)
        own->socket = dup(own->socket);
    if (fd != number && (dup2(fd, number) < 0 || close(fd) != 0))
        return false;
    own->passed_fds[own->npassed++] = number;
    return true;
}

static void run_request(const struct helper *own)
{
    struct helper_request *request = own->shared;
    const unsigned mark = shortage_count();

    for (; request->done < request->count; request->done++)
        request->task((char *)request->items + request->done * request->size);
    request->shortage = shortage_since(mark, 0);
    send(own->socket, "", 1, MSG_NOSIGNAL);
}

static void serve_calls(int socket, void *helper)
{
    struct helper *own = helper;
    int order;
    int fd;

    own->socket = socket;
    while (receive_order(own->socket, &order, &fd)) {
        if (order == RUN_REQUEST)
            run_request(own);
        else if (order == CLOSE_PASSED)
            while (own->npassed > 0)
                close(own->passed_fds[--own->npassed]);
        else if (!adopt(own, fd, order))
            return;
    }
}

static int start(struct helper *helper)
{
    helper->shared = mmap(NULL, sizeof(struct helper_request), PROT_READ | PROT_WRITE,
                          MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (helper->shared == MAP_FAILED)
        return fail_memory();
    const int error = fork_helper(SOCK_SEQPACKET, helper->passed_fds, helper->npassed, serve_calls,
                                  helper, &helper->pid, &helper->socket);
    helper->nsent = helper->npassed;
    if (error)
        munmap(helper->shared, sizeof(struct helper_request));
    return error;
}

static void end_child(struct helper *helper, bool stuck)
{
    kill_helper(helper->pid, stuck);
    close(helper->socket);
    munmap(helper->shared, sizeof(struct helper_request));
    helper->pid = 0;
}

void helper_deinit(struct helper *helper)
{
    if (helper->pid != 0)
        end_child(helper, false);
}

int helper_pass_fd(struct helper *helper, int fd)
{
    for (size_t i = 0; i < helper->npassed; i++)
        if (helper->passed_fds[i] == fd)
            return 0;
    if (helper->npassed == COUNT(helper->passed_fds))
        return fail(EMFILE, "too many descriptors for a helper call");
    helper->passed_fds[helper->npassed++] = fd;
    return 0;
}

/* Where they cannot be sent, a new child will inherit them. */
static void send_passed_fds(struct helper *helper)
{
    for (; helper->pid != 0 && helper->nsent < helper->npassed; helper->nsent++)
        if (!send_order(helper->socket, helper->passed_fds[helper->nsent]))
            helper_deinit(helper);
}

void helper_reset(struct helper *helper)
{
    if (helper->pid != 0 && helper->nsent > 0 && !send_order(helper->socket, CLOSE_PASSED))
        helper_deinit(helper);
    helper->npassed = helper->nsent = 0;
    helper->time_lost = 0;
}

bool helper_budget_spent(const struct helper *helper)
{
    return helper->time_lost >= BUDGET_MS * NS_PER_MS;
}

static bool is_runnable(pid_t pid)
{
    const struct proc_path path = proc_path(pid, "stat");
    struct task_stat stat;

    return procfs_is_ours() && read_task_stat(AT_FDCWD, path.text, &stat) == 0 && stat.state == 'R';
}

/* The timeout starts anew whenever an item has been done. */
static bool await_reply(const struct helper *helper, int timeout_ms)
{
    struct pollfd reply = {.fd = helper->socket, .events = POLLIN};
    size_t done = 0;
    char token;

    for (int idle = 1; TEMP_FAILURE_RETRY(poll(&reply, 1, timeout_ms / TICKS)) == 0; idle++) {
        if (helper->shared->done != done)
            idle = 0;
        else if (idle >= TICKS && (idle >= MOST_TICKS || !is_runnable(helper->pid)))
            break;
        done = helper->shared->done;
    }
    return recv(helper->socket, &token, 1, MSG_DONTWAIT) == 1;
}

static int current_timeout_ms(const struct helper *helper)
{
    return helper_budget_spent(helper) ? SHORT_TIMEOUT_MS : TIMEOUT_MS;
}

/* Sets `done` to the number of items that were copied back. */
static int run(struct helper *helper, int timeout_ms, void (*task)(void *), void *items,
               size_t size, size_t count, size_t *done)
{
    const uint64_t began = clock_ns(CLOCK_MONOTONIC);

    if (size > HELPER_MAX_DATA)
        return fail(E2BIG, "request too large");
    send_passed_fds(helper);
    if (helper->pid == 0)
        TRY(start(helper));
    struct helper_request *request = helper->shared;
    request->task = task;
    request->size = size;
    request->count = MIN(count, HELPER_MAX_DATA / size);
    request->done = 0;
    memcpy(request->items, items, request->count * size);
    const bool returned =
        send_order(helper->socket, RUN_REQUEST) && await_reply(helper, timeout_ms);
    *done = request->done;
    memcpy(items, request->items, *done * size);
    note_task_shortage(atomic_exchange(&request->shortage, 0));
    if (returned)
        return 0;
    helper->time_lost += clock_ns(CLOCK_MONOTONIC) - began;
    end_child(helper, true);
    return fail(ETIMEDOUT, "no answer within %d ms", timeout_ms);
}

int helper_call(struct helper *helper, void (*task)(void *), void *data, size_t size)
{
    size_t done;

    return run(helper, current_timeout_ms(helper), task, data, size, 1, &done);
}

int helper_call_slow(struct helper *helper, void (*task)(void *), void *data, size_t size)
{
    size_t done;

    return run(helper, LONG_TIMEOUT_MS, task, data, size, 1, &done);
}

void helper_call_each(struct helper *helper, void (*task)(void *), void *items, size_t size,
                      size_t count)
{
    for (size_t next = 0, done = 0; next < count && helper->time_lost < GIVE_UP_MS * NS_PER_MS;) {
        const int error = run(helper, current_timeout_ms(helper), task, (char *)items + next * size,
                              size, count - next, &done);

        if (error && error != ETIMEDOUT)
            return;
        next += done + (error == ETIMEDOUT);
    }
}

void read_link_in_place(void *path)
{
    char target[PATH_MAX];
    const ssize_t length = readlink(path, target, sizeof(target) - 1);

    target[MAX(length, 0)] = '\0';
    strlcpy(path, target, PATH_MAX);
}
