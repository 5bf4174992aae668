/*
 * The control operations as a line protocol for tests/lib/control.bash. Each command is answered
 * by a line that ends in "ok" or is "ERRNO: words". It runs under the guard, unless given "bare".
 * Given "idle", it leaves the library alone between commands.
 */
#include "controller_state.h"
#include "controller_stops.h"

static int obey(char *line)
{
    const char *name = strsep(&line, " ");

    tid = 0;
    if (name[0] == '@' && line) {
        tid = (pid_t)strtol(name + 1, NULL, 10);
        name = strsep(&line, " ");
    }
    for (size_t i = 0; i < COUNT(words); i++)
        words[i] = line && i + 1 < COUNT(words) ? strsep(&line, " ") : "";
    FOR_EACH(command, stop_commands)
        if (equal(command->name, name))
            return command->obey();
    FOR_EACH(command, state_commands)
        if (equal(command->name, name))
            return command->obey();
    return fail(ENOSYS, "unknown command");
}

/* A process under control needs its controller between commands too. */
static bool await_command(bool idle)
{
    struct pollfd fds[] = {{.fd = STDIN_FILENO, .events = POLLIN},
                           {.fd = proc_guard_fd(), .events = POLLIN}};

    while (poll(fds, COUNT(fds), idle ? -1 : 1) <= 0)
        for (size_t i = 0; i < nhandles; i++)
            proc_wait_stop(handles[i], 0, 0);
    return fds[1].revents == 0;
}

static int serve(void *manner)
{
    char line[4096];

    while (await_command(manner && equal(manner, "idle")) && fgets(line, sizeof(line), stdin)) {
        line[strcspn(line, "\n")] = '\0';
        const int error = obey(line);

        if (error)
            printf("%s: %s\n", proc_errno_name(error), proc_error());
        else
            puts("ok");
        fflush(stdout);
    }
    while (nhandles > 0)
        proc_close(handles[--nhandles]);
    return 0;
}

int main(int argc, char **argv)
{
    int result = 1;
    int signal;

    if (argc > 1 && equal(argv[1], "bare"))
        return serve(NULL);
    return proc_guard(serve, argv[1], 0, &result, &signal) ? 1 : result;
}
