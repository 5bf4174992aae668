/* Several threads each give a pipe more and more holders, and ask for its peers after each. */
#include <err.h>
#include <signal.h>
#include <sys/wait.h>

#include "sources/live/host/index.h"

/* Unlike the C library's, ASan's allocator may be left locked in a child that is forked beside
 * other threads. */
#ifdef __SANITIZE_ADDRESS__
enum { THREADS = 1 };
#else
enum { THREADS = 3 };
#endif
enum { HOLDERS = 3, READER_FD = 100, WRITER_FD = 200 };

struct turn {
    int ends[2];
    int npeers;
    pid_t holders[1 + HOLDERS];
};

/* The child has the one end, and no other descriptor. */
static pid_t start_holder(int end, int number)
{
    int started[2];
    char byte;

    if (pipe(started) != 0)
        err(1, "pipe");
    const pid_t pid = fork();
    if (pid == 0) {
        dup2(end, number);
        for (int fd = 0; fd < READER_FD; fd++)
            if (fd != started[1])
                close(fd);
        for (write(started[1], "", 1);;)
            pause();
    }
    if (pid < 0 || read(started[0], &byte, 1) != 1)
        err(1, "fork");
    close(started[0]);
    close(started[1]);
    return pid;
}

/* Another thread's child may have our pipe for a moment, but under a low number. */
static int count_peers(const struct proc_fdinfo *info, void *context)
{
    struct turn *turn = context;

    for (int i = 0; info->fd == READER_FD && i < info->npeers; i++)
        turn->npeers += info->peers[i].fd == WRITER_FD;
    return 0;
}

static void *take_turn(void *context)
{
    struct turn *turn = context;
    AUTO_PROC struct proc *reader = NULL;
    bool is_right = true;

    turn->holders[0] = start_holder(turn->ends[0], READER_FD);
    if (proc_open_pid(turn->holders[0], 0, &reader) != 0)
        errx(1, "%s", proc_error());
    for (int count = 1; count <= HOLDERS; count++) {
        turn->holders[count] = start_holder(turn->ends[1], WRITER_FD);
        turn->npeers = 0;
        if (proc_walk_fds(reader, PROC_FDS_DETAIL | PROC_FDS_PEERS, count_peers, turn) != 0)
            warnx("%s", proc_error());
        if (turn->npeers != count || host_index_coverage()) {
            warnx("%d peers of %d, or an index was kept", turn->npeers, count);
            is_right = false;
        }
    }
    FOR_EACH(holder, turn->holders) {
        kill(*holder, SIGKILL);
        waitpid(*holder, NULL, 0);
    }
    return is_right ? turn : NULL;
}

int main(void)
{
    struct turn turns[THREADS] = {0};
    pthread_t threads[THREADS];
    int status = 0;

    for (int i = 0; i < THREADS; i++)
        if (pipe(turns[i].ends) != 0 ||
            pthread_create(&threads[i], NULL, take_turn, &turns[i]) != 0)
            err(1, "cannot start");
    FOR_EACH(thread, threads) {
        void *result = NULL;

        pthread_join(*thread, &result);
        status |= !result;
    }
    return status;
}
