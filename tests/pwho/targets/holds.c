/*
 * holds [VERB ARGUMENT]...: takes each step in turn, and then says "ready". Descriptors are given
 * out from 3. A step that may wait for ever goes after the step `say ready`.
 */
#include <fcntl.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>

#include "../../targets/target.h"

static void open_to_read(const char *path)
{
    must(open(path, O_RDONLY));
}

static void open_to_write(const char *path)
{
    must(open(path, O_WRONLY | O_CREAT, 0666));
}

static void open_both_ways(const char *path)
{
    must(open(path, O_RDWR));
}

static void open_as_path(const char *path)
{
    must(open(path, O_PATH));
}

static void map_fd(int fd, int protection)
{
    if (mmap(NULL, 1, protection, MAP_SHARED | (fd < 0 ? MAP_ANONYMOUS : 0), fd, 0) == MAP_FAILED)
        err(1, "mmap");
}

static void map_twice(const char *path, int protection)
{
    const int fd = must(open(path, O_RDONLY));

    map_fd(fd, PROT_READ);
    map_fd(fd, protection);
    close(fd);
}

static void map_data(const char *path)
{
    map_twice(path, PROT_READ);
}

static void map_code(const char *path)
{
    map_twice(path, PROT_READ | PROT_EXEC);
}

/* Each of these is shown as a deleted file. */
static void make_memory(const char *name)
{
    const int fd = must(memfd_create(name, 0));
    const int segment = must(shmget(IPC_PRIVATE, 1, 0700));

    must(write(fd, "x", 1));
    map_fd(fd, PROT_READ | PROT_EXEC);
    map_fd(-1, PROT_READ | PROT_EXEC);
    must((long)shmat(segment, NULL, SHM_EXEC) == -1 ? -1 : 0);
    must(shmctl(segment, IPC_RMID, NULL));
}

static void change_directory(const char *path)
{
    must(chdir(path));
}

static void change_root(const char *path)
{
    must(chroot(path));
    must(chdir("/"));
}

static void bind_socket(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const int fd = must(socket(AF_UNIX, SOCK_STREAM, 0));

    snprintf(address.sun_path, sizeof(address.sun_path), "%s", path);
    must(bind(fd, (struct sockaddr *)&address, sizeof(address)));
    must(listen(fd, 1));
}

static void take_flock(const char *path)
{
    must(flock(must(open(path, O_RDONLY)), LOCK_EX));
}

static void lock_and_only_map(const char *path)
{
    const int fd = must(open(path, O_RDONLY));

    must(flock(fd, LOCK_SH));
    map_fd(fd, PROT_READ);
    close(fd);
}

static void lock_bytes(const char *path, int command, off_t start, off_t length)
{
    const struct flock lock = {.l_type = F_WRLCK, .l_start = start, .l_len = length};

    must(fcntl(must(open(path, O_RDWR)), command, &lock));
}

static void take_posix_lock(const char *path)
{
    lock_bytes(path, F_SETLKW, 10, 10);
}

static void take_ofd_lock(const char *path)
{
    lock_bytes(path, F_OFD_SETLKW, 100, 0);
}

static void take_lease(const char *path)
{
    signal(SIGIO, SIG_IGN);
    must(fcntl(must(open(path, O_RDONLY)), F_SETLEASE, F_RDLCK));
}

/* As `exec 9<file; flock 9` does in a shell. */
static void have_child_lock(const char *path)
{
    const int fd = must(open(path, O_RDONLY));

    if (must(fork()) == 0)
        _exit(must(flock(fd, LOCK_EX)));
    must(wait(NULL));
}

/* Starts children without end, each of which opens the file and exits. */
static void churn(const char *path)
{
    for (;;) {
        if (must(fork()) == 0) {
            map_data(path);
            take_flock(path);
            _exit(0);
        }
        must(wait(NULL));
    }
}

static void say_word(const char *word)
{
    say("%s", word);
}

static const struct step {
    const char *verb;
    void (*take)(const char *argument);
} steps[] = {
    {"read", open_to_read},     {"write", open_to_write},
    {"update", open_both_ways}, {"path", open_as_path},
    {"map", map_data},          {"code", map_code},
    {"memory", make_memory},    {"cd", change_directory},
    {"chroot", change_root},    {"bind", bind_socket},
    {"flock", take_flock},      {"mapped-flock", lock_and_only_map},
    {"posix", take_posix_lock}, {"ofd", take_ofd_lock},
    {"lease", take_lease},      {"child-flock", have_child_lock},
    {"churn", churn},           {"say", say_word},
};

int main(int argc, char **argv)
{
    for (int fd = 3; fd < 256; fd++)
        close(fd);
    for (int i = 1; i + 1 < argc; i += 2) {
        const struct step *step = steps;

        while (strcmp(step->verb, argv[i]) != 0)
            if (++step == steps + sizeof(steps) / sizeof(*steps))
                errx(2, "unknown step %s", argv[i]);
        step->take(argv[i + 1]);
    }
    ready();
}
