/* Threads that have for themselves what most threads share. Each says "NAME TID". */
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/kcmp.h>
#include <linux/seccomp.h>
#include <netinet/in.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdint.h>
#include <sys/mount.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "../../targets/target.h"

enum { FILE_FD = 20, PIPE_FD, SOCKET_FD, PORT = 7070 };

struct role {
    const char *name;
    void (*set_up)(void);
    sem_t done;
};

static void *play(void *context)
{
    struct role *role = context;

    if (role->set_up)
        role->set_up();
    if (role->name)
        say("%s %ld", role->name, syscall(SYS_gettid));
    sem_post(&role->done);
    wait_for_ever();
}

static void start(const char *name, void (*set_up)(void))
{
    struct role role = {.name = name, .set_up = set_up};
    pthread_attr_t small;
    pthread_t thread;

    sem_init(&role.done, 0, 0);
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 128 << 10);
    if ((errno = pthread_create(&thread, &small, play, &role)))
        err(1, "pthread_create");
    must(sem_wait(&role.done));
}

static void move_to(int wanted, int fd)
{
    must(dup2(fd, wanted));
    close(fd);
}

static void create(const char *name)
{
    move_to(FILE_FD, must(creat(name, 0600)));
}

static void bind_udp(uint16_t port)
{
    const struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(port)};

    move_to(SOCKET_FD, must(socket(AF_INET, SOCK_DGRAM, 0)));
    must(bind(SOCKET_FD, (const struct sockaddr *)&address, sizeof(address)));
}

/* It puts the writing end of the main thread's pipe where that has the reading end. */
static void own_table(void)
{
    must(unshare(CLONE_FILES));
    create("of-table");
    move_to(PIPE_FD, must(open("/proc/thread-self/fd/21", O_WRONLY)));
    bind_udp(0);
    start("follower", NULL);
}

static void second_table(void)
{
    must(unshare(CLONE_FILES));
    create("of-second");
    close(PIPE_FD);
}

static void copied_fs(void)
{
    must(unshare(CLONE_FS));
}

static void own_directory(void)
{
    copied_fs();
    must(mkdir("elsewhere", 0755));
    must(chdir("elsewhere"));
    umask(077);
}

static void set_up_files(void)
{
    int ends[2];

    umask(022);
    create("of-main");
    must(pipe(ends));
    move_to(PIPE_FD, ends[0]);
    close(ends[1]);
    start("plain", NULL);
    start("table", own_table);
    start("second", second_table);
    start("copy", copied_fs);
    start("directory", own_directory);
}

static void files(char **arguments)
{
    (void)arguments;
    set_up_files();
    ready();
}

static void own_table_and_directory(void)
{
    second_table();
    own_directory();
}

/* Few threads, so that its core is small enough to be a seed of the fuzzer. */
static void pair(char **arguments)
{
    (void)arguments;
    start("other", own_table_and_directory);
    ready();
}

static void leaderless(char **arguments)
{
    (void)arguments;
    set_up_files();
    say("ready");
    syscall(SYS_exit, 0);
}

/* The C library would change every thread. */
static void own_ids(void)
{
    const gid_t groups[] = {7, 9};

    must(syscall(SYS_setgroups, 2, groups));
    must(syscall(SYS_setresgid, 1600, 1600, 1600));
    must(syscall(SYS_setresuid, 1500, 1500, 1500));
}

static void own_sandbox(void)
{
    struct sock_filter allow = BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);

    must(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    must(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){1, &allow}));
    must(personality(ADDR_NO_RANDOMIZE));
}

static void own_network(void)
{
    must(unshare(CLONE_NEWNET));
    bind_udp(PORT);
}

/* Only in its namespace is there a file whose name merely looks like that of a removed one. */
static void own_mounts(void)
{
    must(unshare(CLONE_NEWNS | CLONE_FILES));
    must(mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
    must(mkdir("private", 0755));
    must(mount("none", "private", "tmpfs", 0, NULL));
    create("private/kept (deleted)");
}

static void own_root(void)
{
    copied_fs();
    must(mkdir("jail", 0755));
    must(chroot("jail"));
}

static void own_names(void)
{
    must(unshare(CLONE_NEWUTS | CLONE_NEWIPC | CLONE_NEWCGROUP));
}

static void privileged(char **arguments)
{
    (void)arguments;
    start("plain", NULL);
    start("ids", own_ids);
    start("sandbox", own_sandbox);
    start("network", own_network);
    start("mounts", own_mounts);
    start("jailed", own_root);
    start("names", own_names);
    ready();
}

static void table_for_two(void)
{
    must(unshare(CLONE_FILES));
    start(NULL, NULL);
}

/* crowd SHARING PAIRS: each pair of threads has a table of its own. */
static void crowd(char **arguments)
{
    for (long left = strtol(arguments[0], NULL, 10); left > 0; left--)
        start(NULL, NULL);
    for (long left = strtol(arguments[1], NULL, 10); left > 0; left--)
        start(NULL, table_for_two);
    ready();
}

static void try_kcmp(char **arguments)
{
    (void)arguments;
    must(syscall(SYS_kcmp, getpid(), getpid(), KCMP_FILES, 0L, 0L));
}

static void *reopen_for_ever(void *unused)
{
    for (;;)
        close(open("/dev/null", O_RDONLY));
    return unused;
}

static void *end_at_once(void *unused)
{
    return unused;
}

/* Threads come and go, and descriptors are opened and closed, but all is shared. */
static void churn(char **arguments)
{
    pthread_t thread;

    (void)arguments;
    start(NULL, NULL);
    if ((errno = pthread_create(&thread, NULL, reopen_for_ever, NULL)))
        err(1, "pthread_create");
    say("ready");
    for (;;)
        if (pthread_create(&thread, NULL, end_at_once, NULL) == 0)
            pthread_join(thread, NULL);
}

SCENARIOS({"files", files}, {"pair", pair}, {"leaderless", leaderless}, {"privileged", privileged},
          {"crowd", crowd}, {"churn", churn}, {"kcmp", try_kcmp})
