/* A cycle of locks asks about each of its threads, so /proc is read once for all of them. */
#include "stacks/ns_threads.h"

#include <pthread.h>
#include <sys/stat.h>

#include "kernel/procfs.h"
#include "stacks/capture.h"

/* An index lasts so many times as long as it took to make, which keeps its share of the time small.
 */
enum { LIFE_PER_COST = 20, SHORTEST_LIFE_MS = 100 };

struct ns_index {
    pid_t pid;
    uint64_t expires_at;
    struct vector threads; /* of struct ns_thread, sorted */
};

struct indexing {
    ino_t ours, namespace;
    struct vector *threads;
};

/* It is never held while /proc is read. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct ns_index of_host, of_process;

static ino_t pid_namespace_of(pid_t pid)
{
    struct stat file;

    return stat(proc_path(pid, "ns/pid").text, &file) == 0 ? file.st_ino : 0;
}

static int index_thread(int tid, const char *name, void *context)
{
    const struct indexing *indexing = context;
    const struct ns_thread thread = {(uint64_t)thread_ns_id(tid), tid, indexing->namespace};

    (void)name;
    return VECTOR_ADD(indexing->threads, thread);
}

/* In our own namespace a thread's id is the one that we know it by, so it needs no entry. */
static int index_process(int pid, const char *name, void *context)
{
    struct indexing *indexing = context;

    (void)name;
    indexing->namespace = pid_namespace_of(pid);
    if (!indexing->namespace || indexing->namespace == indexing->ours)
        return 0;
    AUTO_CLOSE const int tasks =
        open(proc_path(pid, "task").text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    const int error = tasks < 0 ? last_errno() : walk_numbered(tasks, index_thread, indexing);

    return error == ENOMEM ? error : 0;
}

static int make_index(struct ns_index *index)
{
    const uint64_t start = monotonic_ns();
    const unsigned mark = shortage_count();
    struct indexing indexing = {.ours = pid_namespace_of(getpid()), .threads = &index->threads};

    if (index->pid) {
        TRY(index_process(index->pid, NULL, &indexing));
    } else {
        AUTO_CLOSE const int all = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);

        TRY(all < 0 ? last_errno() : walk_numbered(all, index_process, &indexing));
    }
    vector_sort(&index->threads, sizeof(struct ns_thread));
    const uint64_t now = monotonic_ns();

    if (shortage_count() == mark)
        index->expires_at = now + MAX(SHORTEST_LIFE_MS * NS_PER_MS, (now - start) * LIFE_PER_COST);
    return 0;
}

static int look_up(const struct ns_index *index, pid_t ns_tid, struct vector *out)
{
    const struct ns_thread *all = index->threads.items;

    for (size_t i = vector_lower_bound(&index->threads, sizeof(*all), (uint64_t)ns_tid);
         i < index->threads.count && all[i].key == (uint64_t)ns_tid; i++)
        TRY(VECTOR_ADD(out, all[i]));
    return 0;
}

int find_ns_threads(pid_t pid, pid_t ns_tid, bool fresh, struct vector *out)
{
    struct ns_index *kept = pid ? &of_process : &of_host;
    const struct ns_thread ours = {(uint64_t)ns_tid, ns_tid, pid_namespace_of(getpid())};

    if (!pid && ours.namespace && pid_namespace_of(ns_tid) == ours.namespace)
        TRY(VECTOR_ADD(out, ours));
    pthread_mutex_lock(&lock);
    const bool is_current = !fresh && kept->pid == pid && monotonic_ns() < kept->expires_at;
    int error = is_current ? look_up(kept, ns_tid, out) : 0;

    pthread_mutex_unlock(&lock);
    if (is_current)
        return error;
    struct ns_index index = {.pid = pid};

    if ((error = make_index(&index)) || (error = look_up(&index, ns_tid, out))) {
        vector_deinit(&index.threads);
        return error;
    }
    pthread_mutex_lock(&lock);
    vector_deinit(&kept->threads);
    *kept = index;
    pthread_mutex_unlock(&lock);
    return 0;
}
