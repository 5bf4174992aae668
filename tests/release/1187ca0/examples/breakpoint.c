/*
 * breakpoint PID ADDRESS [HITS]: shows the registers of each thread that reaches an address. It
 * ends after HITS hits, when it is interrupted or killed, or when the process forks, execs or
 * exits, and leaves no breakpoint behind. It is not for a process with breakpoints of its own.
 *
 *     cc -o breakpoint breakpoint.c $(pkg-config --cflags --libs proctools)
 */
#include <err.h>
#include <errno.h>
#include <proctools.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#define TRY(call)                                                                                  \
    do {                                                                                           \
        const int error_ = (call);                                                                 \
        if (error_)                                                                                \
            return error_;                                                                         \
    } while (0)

enum { LONGEST_INSTRUCTION = 16 };

static uint64_t address;
static uint64_t hits_left = UINT64_MAX;
static const void *trap;
static size_t trap_size;
static char original[LONGEST_INSTRUCTION];

/* Asked to finish, it still needs the stop. Reading the request lets waits work again. */
static int await_stop(struct proc *proc, pid_t tid)
{
    struct signalfd_siginfo request;
    int error;

    while ((error = proc_wait_stop(proc, tid, -1)) == ECANCELED &&
           read(proc_guard_fd(), &request, sizeof(request)) > 0) {
        hits_left = 0;
        TRY(proc_direct_stop(proc, 0));
    }
    return error;
}

static int show_register(const struct proc_register *value, void *unused)
{
    (void)unused;
    printf(" %s=0x", value->name);
    for (size_t i = value->size; i > 0; i--)
        printf("%02x", value->bytes[i - 1]);
    return 0;
}

static int show_hit(struct proc *proc, pid_t tid)
{
    printf("thread %d:", tid);
    TRY(proc_walk_registers(proc, tid, 0, show_register, NULL));
    hits_left = putchar('\n') == EOF || fflush(stdout) == EOF ? 0 : hits_left - 1;
    return 0;
}

static int prepare(struct proc *proc)
{
    struct proc_set faults = {0};

    proc_set_add(&faults, PROC_FAULT_BPT);
    proc_set_add(&faults, PROC_FAULT_TRACE);
    TRY(proc_attach(proc, 0));
    TRY(proc_stop(proc, 0, -1));
    TRY(proc_trace_faults(proc, &faults));
    /* A child is born with a copy of the breakpoint, so it must not run yet. */
    TRY(proc_set_modes(proc, PROC_BPTADJ | PROC_FORK));
    TRY(proc_trace_events(proc,
                          PROC_EVENT_EXEC | PROC_EVENT_FORK | PROC_EVENT_VFORK | PROC_EVENT_CHILD));
    TRY(proc_breakpoint(proc, &trap, &trap_size));
    return proc_read(proc, address, original, trap_size);
}

/* When one thread stops, all do, so none slips past while another steps over the breakpoint. */
static int follow_hits(struct proc *proc)
{
    const struct proc_lwpstatus *status;

    TRY(proc_write(proc, address, trap, trap_size));
    TRY(proc_run(proc, 0, 0));
    for (pid_t stepping = 0;;) {
        TRY(await_stop(proc, stepping));
        TRY(proc_lwpstatus(proc, stepping, &status));
        if (hits_left == 0 || status->why != PROC_WHY_FAULTED)
            return 0;
        if (stepping) {
            TRY(proc_write(proc, address, trap, trap_size));
            stepping = 0;
        } else if (status->what == PROC_FAULT_BPT) {
            stepping = status->tid;
            TRY(show_hit(proc, stepping));
            TRY(proc_write(proc, address, original, trap_size));
            TRY(proc_run(proc, stepping, PROC_RUN_CLEAR_FAULT | PROC_RUN_STEP));
        } else {
            TRY(proc_run(proc, 0, PROC_RUN_CLEAR_FAULT));
        }
    }
}

/* A thread that was stopped just as it hit the breakpoint has the SIGTRAP still to take. */
static int clear_trap(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                      void *proc)
{
    if (proc_set_has(&status->sigpend, SIGTRAP) && proc_run(proc, info->tid, PROC_RUN_STEP) == 0)
        await_stop(proc, info->tid);
    proc_clear_fault(proc, info->tid);
    return 0;
}

static int remove_breakpoint(struct proc *proc)
{
    char present[LONGEST_INSTRUCTION];

    TRY(proc_direct_stop(proc, 0));
    TRY(await_stop(proc, 0));
    /* After an exec, it has gone with the old program. */
    if (proc_read(proc, address, present, trap_size) == 0 && memcmp(present, trap, trap_size) == 0)
        TRY(proc_write(proc, address, original, trap_size));
    return proc_walk_lwps(proc, clear_trap, proc);
}

/* ENOENT is the end of the process, which is no failure here. */
static bool failed(int error)
{
    if (error && error != ENOENT)
        warnx("%s", proc_error());
    return error && error != ENOENT;
}

/* Runs in the guard's helper, which outlives this program and releases everything afterwards. */
static int debug(void *operand)
{
    const struct proc_event *event;
    struct proc *proc;

    if (proc_open(operand, 0, &proc) != 0 || prepare(proc) != 0) {
        warnx("%s", proc_error());
        return EXIT_FAILURE;
    }
    bool failure = failed(follow_hits(proc));
    failure |= failed(remove_breakpoint(proc));
    while (proc_next_event(0, &event) == 0)
        if (event->notice == PROC_NOTICE_NEW_PROCESS)
            failure |= failed(remove_breakpoint(event->proc));
    return failure ? EXIT_FAILURE : EXIT_SUCCESS;
}

static bool parse(const char *text, uint64_t *number)
{
    char *end;

    *number = strtoull(text, &end, 0);
    return end != text && *end == '\0';
}

int main(int argc, char **argv)
{
    int status;
    int signal;

    if (argc < 3 || argc > 4 || !parse(argv[2], &address) ||
        (argc == 4 && !parse(argv[3], &hits_left)))
        errx(2, "usage: breakpoint PID ADDRESS [HITS]");
    if (proc_guard(debug, argv[1], 0, &status, &signal) != 0)
        errx(1, "%s", proc_error());
    return signal ? 128 + signal : status;
}
