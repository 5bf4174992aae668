#include "cli/turns.h"

#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "cli/cli.h"

/* A run's answers should fit in the output's buffer, or their writer has to wait for its turn. */
enum { MOST_PROCESSES = 4, RUN_LENGTH = 8, LEAST_RUNS_FOR_EACH = 4 };

static struct {
    size_t processes; /* 0 unless operands are being shared */
    size_t operands, end_of_run;
    bool has_turn;
    int from_previous, to_next; /* the turn is a byte that goes round a ring of sockets */
    size_t ncopies;             /* 0 in a copy */
    pid_t copies[MOST_PROCESSES - 1];
} turns = {.from_previous = -1, .to_next = -1};

/* If the ring is broken, the process that broke it has said why, or its status does. */
static void await_turn(void)
{
    char turn;

    if (turns.processes == 0 || turns.has_turn)
        return;
    if (TEMP_FAILURE_RETRY(recv(turns.from_previous, &turn, 1, 0)) != 1) {
        if (cli.after_operands)
            cli.after_operands();
        exit(end_turns(EXIT_FAILURE));
    }
    turns.has_turn = true;
}

static size_t processes_for(size_t operands)
{
    const size_t worthwhile = MIN(operands / RUN_LENGTH / LEAST_RUNS_FOR_EACH, MOST_PROCESSES);
    cpu_set_t cpus;

    if (worthwhile < 2 || sched_getaffinity(0, sizeof(cpus), &cpus) != 0)
        return 1;
    return MIN(worthwhile, (size_t)CPU_COUNT(&cpus));
}

static void become_copy(pid_t parent)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent)
        _exit(EXIT_FAILURE);
    turns.ncopies = 0;
}

/* Returns the place of this process in the ring, or -1. No copy has written anything by then. */
static int fork_ring(size_t processes, int (*links)[2])
{
    const pid_t parent = getpid();

    for (size_t i = 0; i < processes; i++)
        if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, links[i]) != 0)
            return -1;
    for (size_t place = 1; place < processes; place++) {
        const pid_t copy = fork();

        if (copy < 0)
            return -1;
        if (copy == 0) {
            become_copy(parent);
            return (int)place;
        }
        turns.copies[turns.ncopies++] = copy;
    }
    return 0;
}

static void join_ring(size_t place, size_t processes, int (*links)[2])
{
    turns.processes = processes;
    turns.has_turn = place == 0;
    turns.end_of_run = (place + 1) * RUN_LENGTH;
    turns.from_previous = links[place][0];
    turns.to_next = links[(place + 1) % processes][1];
    links[place][0] = links[(place + 1) % processes][1] = -1;
    out_before_write = await_turn;
}

void begin_turns(size_t operands)
{
    const size_t processes = processes_for(operands);
    int links[MOST_PROCESSES][2];

    if (processes < 2)
        return;
    out_flush();
    if (out_error() != 0)
        return;
    /* If it was left ignored, the statuses of the copies would be lost. */
    signal(SIGCHLD, SIG_DFL);
    memset(links, -1, sizeof(links));
    turns.operands = operands;
    const int place = OPTIONAL(fork_ring(processes, links));
    if (place >= 0)
        join_ring((size_t)place, processes, links);
    for (; place < 0 && turns.ncopies > 0; turns.ncopies--) {
        kill(turns.copies[turns.ncopies - 1], SIGKILL);
        TEMP_FAILURE_RETRY(waitpid(turns.copies[turns.ncopies - 1], NULL, 0));
    }
    FOR_EACH(link, links) {
        cleanup_close(&(*link)[0]);
        cleanup_close(&(*link)[1]);
    }
}

size_t take_turn(size_t next)
{
    if (turns.processes == 0)
        return next;
    if (next < MIN(turns.end_of_run, turns.operands))
        return MAX(next, turns.end_of_run - RUN_LENGTH);
    await_turn();
    out_flush();
    if (out_error() != 0)
        return turns.operands;
    send(turns.to_next, "", 1, MSG_NOSIGNAL);
    turns.has_turn = false;
    turns.end_of_run += turns.processes * RUN_LENGTH;
    if (turns.end_of_run - RUN_LENGTH < turns.operands)
        return turns.end_of_run - RUN_LENGTH;
    turns.processes = 0;
    return turns.operands;
}

int end_turns(int status)
{
    int signal = 0;

    turns.processes = 0;
    cleanup_close(&turns.to_next);
    for (size_t i = 0; i < turns.ncopies; i++) {
        int ending = 0;

        if (TEMP_FAILURE_RETRY(waitpid(turns.copies[i], &ending, 0)) < 0)
            status = MAX(status, EXIT_FAILURE);
        else if (WIFSIGNALED(ending))
            signal = WTERMSIG(ending);
        else
            status = MAX(status, WEXITSTATUS(ending));
    }
    /* As one process would have, when its reader went away or it was killed. */
    if (signal)
        die_by_signal(signal);
    return status;
}
