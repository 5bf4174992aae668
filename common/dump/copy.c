/* Runs the workers, and watches for one that is stuck. */
#include <poll.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "control/control.h"
#include "control/guard.h"
#include "dump/worker.h"

/*
 * The workers are checked once a tick. One that waits a second for a mapped file is replaced, and
 * that file's device is not read again. One that waits ten seconds for the target's memory, or for
 * the core's own file system, makes the dump fail.
 */
enum { TICK_MS = 50, FILE_TICKS = 20, MOST_TICKS = 200, REAP_TRIES = 20 };
enum { BYTES_PER_WORKER = 16 << 20 };

struct worker_pool {
    struct dump *dump;
    const struct vector *pieces;
    struct copy_shared *shared;
    size_t count;
    struct pollfd exit_pipes[MOST_WORKERS]; /* each reports POLLHUP when its worker ends */
    struct worker_process {
        pid_t pid;
        unsigned steps;
        int idle_ticks;
    } processes[MOST_WORKERS];
};

static int start_worker(struct worker_pool *pool, size_t index)
{
    struct worker_status *status = &pool->shared->statuses[index];
    const pid_t parent = getpid();
    sigset_t all;
    int ends[2];

    if (pipe2(ends, O_CLOEXEC) != 0)
        return fail_errno("pipe");
    status->reading = status->finished = false;
    const pid_t pid = fork();
    if (pid == 0) {
        sigfillset(&all);
        sigprocmask(SIG_BLOCK, &all, NULL);
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        if (getppid() != parent)
            _exit(EXIT_FAILURE);
        dump_worker_main(pool->dump, pool->pieces, pool->shared, status, ends[1]);
    }
    const int error = pid < 0 ? fail_errno("cannot start a process to copy its memory") : 0;
    close(ends[1]);
    if (error) {
        close(ends[0]);
        return error;
    }
    pool->processes[index] = (struct worker_process){.pid = pid};
    pool->exit_pipes[index] = (struct pollfd){.fd = ends[0], .events = POLLIN};
    return 0;
}

/* Kills a worker unless it has finished. The target may still be stopped, so the wait for the
 * worker's exit is left to dump_reap_workers(). */
static void stop_worker(struct worker_pool *pool, size_t index)
{
    if (pool->exit_pipes[index].fd < 0)
        return;
    if (!pool->exit_pipes[index].revents && !pool->shared->statuses[index].finished)
        kill(pool->processes[index].pid, SIGKILL);
    close(pool->exit_pipes[index].fd);
    pool->exit_pipes[index] = (struct pollfd){.fd = -1};
    VECTOR_ADD(&pool->dump->workers, pool->processes[index].pid);
}

/* One that even SIGKILL cannot end is left for init. */
void dump_reap_workers(struct dump *dump)
{
    FOR_EACH_IN(const pid_t, pid, &dump->workers)
        for (unsigned tries = 0;
             waitpid(*pid, NULL, WNOHANG) == 0 && (tries < REAP_TRIES || task_is_running(*pid));
             tries++)
            usleep(50 * MIN(tries + 1, REAP_TRIES));
    vector_deinit(&dump->workers);
}

static int replace_stuck_worker(struct worker_pool *pool, size_t index,
                                const struct copy_piece *piece)
{
    struct copy_shared *shared = pool->shared;
    const char *path = piece->region->map.path;

    stop_worker(pool, index);
    add_warning(pool->dump->proc, "the file system of %s does not answer",
                path ? path : "a mapped file");
    shared->missed += piece->size;
    shared->done += piece->size;
    if (shared->ndead_devices < MOST_DEAD_DEVICES) {
        shared->dead_devices[shared->ndead_devices] = piece->region->map.device;
        shared->ndead_devices++;
    }
    return start_worker(pool, index);
}

static int check_worker(struct worker_pool *pool, size_t index, bool timed_out)
{
    const struct worker_status *status = &pool->shared->statuses[index];
    struct worker_process *process = &pool->processes[index];

    if (pool->exit_pipes[index].revents) {
        stop_worker(pool, index);
        return status->finished ? 0 : fail(ECHILD, "the process that copied its memory was killed");
    }
    if (!timed_out)
        return 0;
    process->idle_ticks = status->steps == process->steps && !task_is_running(process->pid)
                              ? process->idle_ticks + 1
                              : 0;
    process->steps = status->steps;
    const size_t at = status->piece;
    const struct copy_piece *piece = status->reading && at < pool->pieces->count
                                         ? (struct copy_piece *)pool->pieces->items + at
                                         : NULL;
    if (process->idle_ticks >= FILE_TICKS && piece && piece->origin >= FROM_FAULTS)
        return replace_stuck_worker(pool, index, piece);
    if (process->idle_ticks < MOST_TICKS)
        return 0;
    return fail(ETIMEDOUT, piece ? "its memory cannot be read; pflags shows what it is stuck in"
                                 : "the file system that the core goes to does not answer");
}

static int supervise_workers(struct worker_pool *pool)
{
    struct dump *dump = pool->dump;

    for (size_t i = 0; i < pool->count; i++)
        TRY(start_worker(pool, i));
    for (bool busy = true; busy;) {
        if (dump->progress)
            TRY(dump->progress(dump->done + pool->shared->done, dump->total, dump->context));
        const bool timed_out = poll(pool->exit_pipes, pool->count, TICK_MS) == 0;
        if (guard_cancelled())
            return fail(ECANCELED, "interrupted");
        if (pool->shared->error)
            return dump_write_failure(note_shortage(pool->shared->error));
        busy = false;
        for (size_t i = 0; i < pool->count; i++) {
            TRY(pool->exit_pipes[i].fd < 0 ? 0 : check_worker(pool, i, timed_out));
            busy |= pool->exit_pipes[i].fd >= 0;
        }
    }
    return 0;
}

static size_t count_workers(const struct vector *pieces)
{
    uint64_t size = 0;
    cpu_set_t cpus;

    FOR_EACH_IN(const struct copy_piece, piece, pieces)
        size += piece->size;
    const size_t usable =
        sched_getaffinity(0, sizeof(cpus), &cpus) == 0 ? (size_t)CPU_COUNT(&cpus) : MOST_WORKERS;
    return MIN(MIN(usable, MOST_WORKERS), howmany(size, BYTES_PER_WORKER));
}

int dump_copy_pieces(struct dump *dump, const struct vector *pieces)
{
    struct copy_shared *shared =
        mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    struct worker_pool pool = {dump, pieces, shared, .count = count_workers(pieces)};

    if (shared == MAP_FAILED)
        return fail_memory();
    FOR_EACH(exit_pipe, pool.exit_pipes)
        exit_pipe->fd = -1;
    const int error = supervise_workers(&pool);
    for (size_t i = 0; i < pool.count; i++)
        stop_worker(&pool, i);
    dump->done += shared->done;
    dump->result->stored += shared->stored;
    dump->result->missed += shared->missed;
    munmap(shared, sizeof(*shared));
    return error;
}
