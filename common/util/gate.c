#include "util/gate.h"

#include <sys/socket.h>

int gate_fork(pid_t *pid, int *gate)
{
    enum { CHILD, PARENT };
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return fail_errno("socketpair");
    *pid = fork();
    if (*pid < 0) {
        const int error = fail_errno("fork");

        close(ends[CHILD]);
        close(ends[PARENT]);
        return error;
    }
    close(ends[*pid == 0 ? PARENT : CHILD]);
    *gate = ends[*pid == 0 ? CHILD : PARENT];
    return 0;
}

void gate_await(int gate)
{
    char byte;

    if (TEMP_FAILURE_RETRY(read(gate, &byte, 1)) != 1)
        _exit(EXIT_CANNOT_RUN);
}

void exit_unstarted(int error)
{
    _exit(error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN);
}

int gate_open(int gate)
{
    if (send(gate, "", 1, MSG_NOSIGNAL) == 1)
        return 0;
    return errno == EPIPE ? fail(ESRCH, "the process has ended") : fail_errno("cannot start it");
}
