/* Runs the workers, and watches for one that is stuck. */
#include <poll.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "control/control.h"
#include "control/guard.h"
#include "dump/worker.h"

/* A file that gives nothing for a second is given up. Memory, or the core's own file system, is
 * given ten, and then the core is. */
enum { TICK_MS = 50, FILE_TICKS = 20, MOST_TICKS = 200, REAP_TRIES = 20 };
enum { BYTES_PER_WORKER = 16 << 20 };

struct crew {
    struct dump *dump;
    const struct vector *pieces;
    struct board *board;
    size_t count;
    struct pollfd lifelines[MOST_WORKERS]; /* each hangs up when its worker ends */
    struct hand {
        pid_t pid;
        unsigned steps;
        int idle;
    } hands[MOST_WORKERS];
};

static int hire(struct crew *crew, size_t index)
{
    struct desk *desk = &crew->board->desks[index];
    const pid_t parent = getpid();
    sigset_t all;
    int ends[2];

    if (pipe2(ends, O_CLOEXEC) != 0)
        return fail_errno("pipe");
    desk->reading = desk->finished = false;
    const pid_t pid = fork();
    if (pid == 0) {
        sigfillset(&all);
        sigprocmask(SIG_BLOCK, &all, NULL);
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        if (getppid() != parent)
            _exit(EXIT_FAILURE);
        work(crew->dump, crew->pieces, crew->board, desk, ends[1]);
    }
    const int error = pid < 0 ? fail_errno("cannot start a process to copy its memory") : 0;
    close(ends[1]);
    if (error) {
        close(ends[0]);
        return error;
    }
    crew->hands[index] = (struct hand){.pid = pid};
    crew->lifelines[index] = (struct pollfd){.fd = ends[0], .events = POLLIN};
    return 0;
}

/* Ends a worker if need be, and leaves it to reap_workers(), since the target may be waiting. */
static void dismiss(struct crew *crew, size_t index)
{
    if (crew->lifelines[index].fd < 0)
        return;
    if (!crew->lifelines[index].revents && !crew->board->desks[index].finished)
        kill(crew->hands[index].pid, SIGKILL);
    close(crew->lifelines[index].fd);
    crew->lifelines[index] = (struct pollfd){.fd = -1};
    VECTOR_ADD(&crew->dump->workers, crew->hands[index].pid);
}

/* One that even SIGKILL cannot end is left for init. */
void reap_workers(struct dump *dump)
{
    FOR_EACH_IN(const pid_t, pid, &dump->workers)
        for (unsigned tries = 0;
             waitpid(*pid, NULL, WNOHANG) == 0 && (tries < REAP_TRIES || task_is_running(*pid));
             tries++)
            usleep(50 * MIN(tries + 1, REAP_TRIES));
    vector_deinit(&dump->workers);
}

static int replace(struct crew *crew, size_t index, const struct piece *piece)
{
    struct board *board = crew->board;
    const char *path = piece->region->map.path;

    dismiss(crew, index);
    add_warning(crew->dump->proc, "the file system of %s does not answer",
                path ? path : "a mapped file");
    board->missed += piece->size;
    board->done += piece->size;
    if (board->ndead < MOST_DEAD_DEVICES) {
        board->dead[board->ndead] = piece->region->map.device;
        board->ndead++;
    }
    return hire(crew, index);
}

static int check_on(struct crew *crew, size_t index, bool ticked)
{
    const struct desk *desk = &crew->board->desks[index];
    struct hand *hand = &crew->hands[index];

    if (crew->lifelines[index].revents) {
        dismiss(crew, index);
        return desk->finished ? 0 : fail(ECHILD, "the process that copied its memory was killed");
    }
    if (!ticked)
        return 0;
    hand->idle = desk->steps == hand->steps && !task_is_running(hand->pid) ? hand->idle + 1 : 0;
    hand->steps = desk->steps;
    const size_t at = desk->piece;
    const struct piece *piece =
        desk->reading && at < crew->pieces->count ? (struct piece *)crew->pieces->items + at : NULL;
    if (hand->idle >= FILE_TICKS && piece && piece->origin >= FROM_FAULTS)
        return replace(crew, index, piece);
    if (hand->idle < MOST_TICKS)
        return 0;
    return fail(ETIMEDOUT, piece ? "its memory cannot be read; pflags shows what it is stuck in"
                                 : "the file system that the core goes to does not answer");
}

static int supervise(struct crew *crew)
{
    struct dump *dump = crew->dump;

    for (size_t i = 0; i < crew->count; i++)
        TRY(hire(crew, i));
    for (bool busy = true; busy;) {
        if (dump->progress)
            TRY(dump->progress(dump->done + crew->board->done, dump->total, dump->context));
        const bool ticked = poll(crew->lifelines, crew->count, TICK_MS) == 0;
        if (guard_cancelled())
            return fail(ECANCELED, "interrupted");
        if (crew->board->error)
            return write_failure(note_shortage(crew->board->error));
        busy = false;
        for (size_t i = 0; i < crew->count; i++) {
            TRY(crew->lifelines[i].fd < 0 ? 0 : check_on(crew, i, ticked));
            busy |= crew->lifelines[i].fd >= 0;
        }
    }
    return 0;
}

static size_t count_workers(const struct vector *pieces)
{
    uint64_t size = 0;
    cpu_set_t cpus;

    FOR_EACH_IN(const struct piece, piece, pieces)
        size += piece->size;
    const size_t usable =
        sched_getaffinity(0, sizeof(cpus), &cpus) == 0 ? (size_t)CPU_COUNT(&cpus) : MOST_WORKERS;
    return MIN(MIN(usable, MOST_WORKERS), howmany(size, BYTES_PER_WORKER));
}

int copy_pieces(struct dump *dump, const struct vector *pieces)
{
    struct board *board =
        mmap(NULL, sizeof(*board), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    struct crew crew = {dump, pieces, board, .count = count_workers(pieces)};

    if (board == MAP_FAILED)
        return fail_memory();
    FOR_EACH(lifeline, crew.lifelines)
        lifeline->fd = -1;
    const int error = supervise(&crew);
    for (size_t i = 0; i < crew.count; i++)
        dismiss(&crew, i);
    dump->done += board->done;
    dump->result->stored += board->stored;
    dump->result->missed += board->missed;
    munmap(board, sizeof(*board));
    return error;
}
