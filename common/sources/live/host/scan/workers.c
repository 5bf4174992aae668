/*
 * The helper processes that read /proc. They take turns at runs of candidates and send each run's
 * holdings as a whole, so those arrive in order, and a run that gets stuck can be begun again.
 */
#include <poll.h>
#include <sched.h>
#include <signal.h>

#include "kernel/helper_call.h"
#include "sources/live/host/scan/pass.h"

enum { MOST_WORKERS = 4, RUN_LENGTH = 16, RUNS_FOR_A_WORKER = 4 };
/* A run ends early at this many holdings, to bound the memory. */
enum { MOST_IN_PARCEL = 4096 };
/* As for a helper call: the timeout is short once much time has been lost, and a worker that is
 * only waiting for a CPU gets longer. */
enum {
    PATIENCE_MS = 1200,
    TIMEOUT_MS = 400,
    SHORT_TIMEOUT_MS = 20,
    TICKS = 10,
    LONGEST_WAIT_MS = 10000
};

/* It is followed by the holdings, and then by the path of each one that has a path. */
struct parcel {
    size_t candidates, holdings, path_bytes;
    struct scan_coverage coverage;
    int error;
};

struct worker {
    pid_t pid; /* 0 if it is not running */
    int socket;
    struct progress *progress;
};

struct crew {
    struct pass *pass;
    size_t count;
    size_t next; /* the first candidate that has not been visited */
    struct worker workers[MOST_WORKERS];
    size_t starting;
    bool has_retried;
};

bool enter_step(struct reader *reader, enum step step, uint64_t place)
{
    FOR_EACH_IN(const struct position, stall, &reader->pass->stalls)
        if (stall->step == step && (step >= STEP_FILE ? place != NO_PLACE && stall->place == place
                                                      : stall->pid == reader->pid))
            return false;
    reader->progress->position = (struct position){reader->pid, step, place};
    atomic_store_explicit(&reader->progress->steps, reader->progress->steps + 1,
                          memory_order_release);
    return true;
}

bool has_stalled(const struct pass *pass, enum step step)
{
    FOR_EACH_IN(const struct position, stall, &pass->stalls)
        if (stall->step == step)
            return true;
    return false;
}

bool is_impatient(const struct pass *pass, enum step step)
{
    return pass->time_lost >= PATIENCE_MS * NS_PER_MS && has_stalled(pass, step);
}

static size_t worker_for(const struct crew *crew, size_t candidate)
{
    return candidate / RUN_LENGTH % crew->count;
}

/* Whether the worker that has read this candidate has another to read. */
static bool has_more(const struct crew *crew, size_t candidate)
{
    const size_t skipped = (candidate + 1) % RUN_LENGTH ? 0 : (crew->count - 1) * RUN_LENGTH;

    return candidate + 1 + skipped < crew->pass->candidates.count;
}

static bool send_all(int socket, const void *bytes, size_t size)
{
    for (size_t sent = 0; sent < size;) {
        const ssize_t more =
            TEMP_FAILURE_RETRY(send(socket, (const char *)bytes + sent, size - sent, MSG_NOSIGNAL));
        if (more <= 0)
            return false;
        sent += (size_t)more;
    }
    return true;
}

static bool send_parcel(int socket, const struct reader *reader, struct parcel *parcel)
{
    FOR_EACH_IN(const struct holding, holding, &reader->holdings)
        parcel->path_bytes += holding->path ? strlen(holding->path) + 1 : 0;
    AUTO_FREE char *paths = scoped(malloc(parcel->path_bytes + 1));
    char *end = paths;

    if (!paths || parcel->error) {
        parcel->error = parcel->error ? parcel->error : ENOMEM;
        send_all(socket, parcel, sizeof(*parcel));
        return false;
    }
    FOR_EACH_IN(const struct holding, holding, &reader->holdings)
        end = holding->path ? stpcpy(end, holding->path) + 1 : end;
    parcel->holdings = reader->holdings.count;
    parcel->coverage = reader->coverage;
    return send_all(socket, parcel, sizeof(*parcel)) &&
           send_all(socket, reader->holdings.items, parcel->holdings * sizeof(struct holding)) &&
           send_all(socket, paths, parcel->path_bytes);
}

static void work(int socket, void *context)
{
    const struct crew *crew = context;
    const struct candidate *candidates = crew->pass->candidates.items;
    const size_t count = crew->pass->candidates.count;
    const unsigned mark = shortage_count();
    struct reader reader = {.pass = crew->pass, .progress = crew->workers[crew->starting].progress};
    struct parcel parcel = {0};

    /* The handlers are our parent's, and so are the signals of its terminal. */
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    optional_depth = 0;
    reader.progress->id = own_id_in_procfs();
    for (size_t i = crew->next; i < count; i++) {
        if (worker_for(crew, i) != crew->starting)
            continue;
        parcel.error = shortage_since(mark, read_process(&reader, &candidates[i]));
        parcel.candidates++;
        if (!parcel.error && (i + 1) % RUN_LENGTH != 0 && i + 1 < count &&
            reader.holdings.count < MOST_IN_PARCEL && crew->pass->stalls.count == 0)
            continue;
        reader.progress->has_finished = parcel.error || !has_more(crew, i);
        if (!send_parcel(socket, &reader, &parcel))
            return;
        parcel = (struct parcel){0};
        reader.coverage = (struct scan_coverage){0};
        reader.holdings.count = 0;
        arena_reset(&reader.arena);
    }
}

static void end_worker(struct worker *worker)
{
    if (worker->pid == 0)
        return;
    /* Any that has not finished may be stuck, in a run that we have not come to. */
    kill_helper(worker->pid, !worker->progress->has_finished);
    close(worker->socket);
    munmap(worker->progress, sizeof(*worker->progress));
    worker->pid = 0;
}

static void end_crew(struct crew *crew)
{
    FOR_EACH(worker, crew->workers)
        end_worker(worker);
}

static int start_worker(struct crew *crew, size_t index)
{
    struct worker *worker = &crew->workers[index];

    worker->progress = mmap(NULL, sizeof(*worker->progress), PROT_READ | PROT_WRITE,
                            MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (worker->progress == MAP_FAILED)
        return fail_memory();
    crew->starting = index;
    const int error = fork_helper(SOCK_STREAM, NULL, 0, work, crew, &worker->pid, &worker->socket);
    if (error)
        munmap(worker->progress, sizeof(*worker->progress));
    return error;
}

static int start_workers(struct crew *crew)
{
    for (size_t i = 0; i < crew->count; i++)
        TRY(start_worker(crew, i));
    return 0;
}

/* One is enough, where there are no means for more. */
static int start_crew(struct crew *crew)
{
    const size_t runs = (crew->pass->candidates.count - crew->next) / RUN_LENGTH;
    cpu_set_t cpus;

    crew->count = sched_getaffinity(0, sizeof(cpus), &cpus) == 0 ? (size_t)CPU_COUNT(&cpus) : 1;
    crew->count = MIN(MIN(crew->count, MOST_WORKERS), runs / RUNS_FOR_A_WORKER);
    if (crew->count > 1 && crew->pass->stalls.count == 0 && OPTIONAL(start_workers(crew)) == 0)
        return 0;
    end_crew(crew);
    crew->count = 1;
    return start_workers(crew);
}

static bool is_runnable(const struct worker *worker)
{
    const pid_t id = worker->progress->id;

    return id == 0 || (id > 0 && live_task_state(id) == 'R');
}

/* The timeout starts anew whenever the worker has taken a step. */
static int await_worker(struct pass *pass, const struct worker *worker)
{
    const int tick =
        (pass->time_lost < PATIENCE_MS * NS_PER_MS ? TIMEOUT_MS : SHORT_TIMEOUT_MS) / TICKS;
    struct pollfd input = {.fd = worker->socket, .events = POLLIN};
    uint64_t steps = worker->progress->steps;

    for (int idle = 1; TEMP_FAILURE_RETRY(poll(&input, 1, tick)) == 0; idle++) {
        if (worker->progress->steps != steps) {
            idle = 0;
        } else if (idle >= TICKS && (idle * tick >= LONGEST_WAIT_MS || !is_runnable(worker)) &&
                   poll(&input, 1, 0) == 0 && worker->progress->steps == steps) {
            pass->time_lost += (uint64_t)(idle * tick) * NS_PER_MS;
            return ETIMEDOUT;
        }
        steps = worker->progress->steps;
    }
    return 0;
}

static int receive(struct pass *pass, const struct worker *worker, void *bytes, size_t size)
{
    for (size_t got = 0; got < size;) {
        const ssize_t more = recv(worker->socket, (char *)bytes + got, size - got, MSG_DONTWAIT);

        if (more > 0)
            got += (size_t)more;
        else if (more < 0 && errno == EAGAIN)
            TRY(await_worker(pass, worker));
        else
            return fail(EIO, "a helper process has died");
    }
    return 0;
}

/* Sets `out` to the holdings and their paths, in one allocation. */
static int receive_parcel(struct pass *pass, const struct worker *worker, struct parcel *parcel,
                          struct holding **out)
{
    TRY(receive(pass, worker, parcel, sizeof(*parcel)));
    if (parcel->error)
        return is_shortage(note_shortage(parcel->error))
                   ? fail_shortage()
                   : fail(parcel->error, "cannot read /proc: %s", strerror(parcel->error));
    const size_t size = parcel->holdings * sizeof(**out) + parcel->path_bytes;
    if (!(*out = calloc(1, size + 1)))
        return fail_memory();
    TRY(receive(pass, worker, *out, size));
    const char *path = (const char *)(*out + parcel->holdings);
    for (struct holding *holding = *out; holding < *out + parcel->holdings; holding++) {
        if (holding->path) {
            holding->path = path;
            path += strlen(path) + 1;
        }
    }
    return 0;
}

static int replace_crew(struct crew *crew, const struct worker *stuck)
{
    const struct position position = stuck->progress->position;

    end_crew(crew);
    /* These steps hardly ever hang. On a host that is short of memory, it is likelier that the
     * worker waited for a page of its own, and a process must not be missed for that. */
    if (position.step <= STEP_THREADS && !crew->has_retried) {
        crew->has_retried = true;
        return start_crew(crew);
    }
    /* It took no step, so its successor would have nothing to avoid. */
    if (position.pid == 0)
        return fail(EIO, "a helper process does not answer");
    TRY(VECTOR_ADD(&crew->pass->stalls, position));
    return start_crew(crew);
}

static int visit_next_parcel(struct crew *crew, holding_visitor *visit, void *context)
{
    const struct worker *worker = &crew->workers[worker_for(crew, crew->next)];
    struct scan_coverage *coverage = &crew->pass->coverage;
    AUTO_FREE struct holding *holdings = NULL;
    struct parcel parcel;
    const int error = receive_parcel(crew->pass, worker, &parcel, &holdings);

    if (error)
        return error == ETIMEDOUT ? replace_crew(crew, worker) : error;
    crew->next += parcel.candidates;
    coverage->seen += parcel.coverage.seen;
    coverage->unseen += parcel.coverage.unseen;
    coverage->unanswered += parcel.coverage.unanswered;
    for (size_t i = 0; i < parcel.holdings; i++)
        TRY(visit(&holdings[i], context));
    return 0;
}

int run_workers(struct pass *pass, holding_visitor *visit, void *context)
{
    __attribute__((cleanup(end_crew))) struct crew crew = {.pass = pass};

    if (pass->candidates.count > 0)
        TRY(start_crew(&crew));
    while (crew.next < pass->candidates.count)
        TRY(visit_next_parcel(&crew, visit, context));
    return 0;
}
