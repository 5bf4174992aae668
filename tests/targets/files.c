/* Holds descriptors of every kind but sockets, in its working directory. */
#include <mqueue.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/fanotify.h>
#include <sys/file.h>
#include <sys/inotify.h>
#include <sys/mman.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <sys/wait.h>

#include <linux/bpf.h>
#include <linux/io_uring.h>

#include "descriptors.h"

static void open_files(void)
{
    const int log = tell("regular", open("log", O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666));

    must(write(log, "0123456789", 10));
    must(lseek(log, 4, SEEK_SET));
    tell("directory", open(".", O_RDONLY | O_DIRECTORY));
    tell("char", open("/dev/null", O_RDWR));
    must(symlink("log", "link"));
    tell("symlink", open("link", O_PATH | O_NOFOLLOW));
    if (mknod("disk", S_IFBLK | 0600, 7 << 8 | 200) == 0)
        tell("block", open("disk", O_PATH));
    must(write(tell("removed", create("removed")), "abc", 3));
    must(unlink("removed"));
    tell("lookalike", create("x (deleted)"));
    tell("relinked", create("first"));
    must(link("first", "second"));
    must(unlink("first"));
}

static void open_pipes(void)
{
    int ends[2];

    must(pipe(ends));
    tell("pipe_read", ends[0]);
    must(fcntl(tell("pipe_write", ends[1]), F_SETPIPE_SZ, 131072));
    must(write(ends[1], "hello", 5));
    must(mkfifo("fifo", 0600));
    must(write(tell("fifo", open("fifo", O_RDWR)), "abc", 3));
}

static void open_events(void)
{
    const struct itimerspec period = {.it_interval = {2, 500000000}, .it_value = {1000, 0}};
    const int counter = tell("eventfd", eventfd(7, 0));
    const int timer = tell("timerfd", timerfd_create(CLOCK_MONOTONIC, 0));
    const int epoll = tell("epoll", epoll_create1(0));
    const uint64_t most = UINT64_MAX - 2;
    sigset_t signals;

    must(write(tell("semaphore", eventfd(0, EFD_SEMAPHORE)), &most, sizeof(most)));
    must(timerfd_settime(timer, 0, &period, NULL));
    must(epoll_ctl(epoll, EPOLL_CTL_ADD, counter,
                   &(struct epoll_event){EPOLLIN, {.u64 = 0xffffffffff600000}}));
    must(epoll_ctl(epoll, EPOLL_CTL_ADD, timer, &(struct epoll_event){EPOLLIN | EPOLLET, {0}}));
    sigemptyset(&signals);
    sigaddset(&signals, SIGUSR1);
    sigaddset(&signals, SIGRTMIN + 3);
    tell("signalfd", signalfd(-1, &signals, 0));
    must(inotify_add_watch(tell("inotify", inotify_init()), "log", IN_MODIFY | IN_ATTRIB));
    tell("pidfd", (int)syscall(SYS_pidfd_open, getpid(), 0));
}

static void open_queue(void)
{
    struct mq_attr limits = {.mq_maxmsg = 4, .mq_msgsize = 32};
    char name[32];

    snprintf(name, sizeof(name), "/queue%d", getpid());
    const int queue = tell_if_had("mqueue", mq_open(name, O_RDWR | O_CREAT, 0600, &limits));
    if (queue < 0)
        return;
    must(mq_send(queue, "hello", 5, 0));
    must(mq_send(queue, "you", 3, 0));
    must(mq_unlink(name));
}

static void open_bpf(void)
{
    static const struct bpf_insn accept_none[] = {{.code = BPF_ALU64 | BPF_MOV | BPF_K},
                                                  {.code = BPF_JMP | BPF_EXIT}};
    static union bpf_attr map = {
        .map_type = BPF_MAP_TYPE_ARRAY, .key_size = 4, .value_size = 8, .max_entries = 3};
    static union bpf_attr program = {.prog_type = BPF_PROG_TYPE_SOCKET_FILTER, .insn_cnt = 2};

    program.insns = (uintptr_t)accept_none;
    program.license = (uintptr_t) "MIT";
    tell_if_had("bpf_map", syscall(SYS_bpf, BPF_MAP_CREATE, &map, sizeof(map)));
    tell_if_had("bpf_prog", syscall(SYS_bpf, BPF_PROG_LOAD, &program, sizeof(program)));
}

static void open_special(void)
{
    struct io_uring_params ring = {0};
    const int watcher = tell_if_had("fanotify", fanotify_init(FAN_CLOEXEC, O_RDONLY));

    if (watcher >= 0)
        must(fanotify_mark(watcher, FAN_MARK_ADD, FAN_MODIFY, AT_FDCWD, "log"));
    must(ftruncate(tell("memfd", memfd_create("scratch pad", 0)), 4096));
    tell("namespace", open("/proc/self/ns/uts", O_RDONLY));
    tell_if_had("userfaultfd", syscall(SYS_userfaultfd, 0));
    tell_if_had("io_uring", syscall(SYS_io_uring_setup, 8, &ring));
    tell_if_had("other", syscall(SYS_fsopen, "tmpfs", 0));
}

static void kinds(char **arguments)
{
    umask(027);
    open_files();
    open_pipes();
    open_events();
    open_queue();
    open_bpf();
    open_special();
    pad_table(arguments[0]);
    ready();
}

static void lock_range(int fd, int command, short type, off_t start, off_t length)
{
    must(fcntl(fd, command, &(struct flock){.l_type = type, .l_start = start, .l_len = length}));
}

static void lease(const char *name, int type)
{
    close(create(name));
    must(fcntl(tell(name, open(name, type == F_RDLCK ? O_RDONLY : O_RDWR)), F_SETLEASE, type));
}

static void locks(char **arguments)
{
    const int ranges = tell("posix", create("posix"));

    signal(SIGIO, SIG_IGN);
    lock_range(ranges, F_SETLK, F_WRLCK, 10, 20);
    lock_range(ranges, F_SETLK, F_RDLCK, 100, 0);
    lock_range(tell("ofd", create("ofd")), F_OFD_SETLK, F_WRLCK, 5, 1);
    must(flock(tell("exclusive", create("exclusive")), LOCK_EX));
    must(flock(tell("shared", create("shared")), LOCK_SH));
    tell("unlocked", create("unlocked"));
    lease("read_lease", F_RDLCK);
    lease("write_lease", F_WRLCK);
    lease("broken_lease", F_WRLCK);
    if (open("broken_lease", O_RDONLY | O_NONBLOCK) >= 0)
        errx(1, "the lease did not stand in the way");
    ready();
}

/* Opens each argument for reading, maps the first page of it, and tells it as "held". */
static void hold(char **paths)
{
    for (; *paths; paths++)
        (void)mmap(NULL, 1, PROT_READ, MAP_PRIVATE, tell("held", open(*paths, O_RDONLY)), 0);
    ready();
}

/* As hold, after a count of descriptors to pad the table with. */
static void padded(char **arguments)
{
    pad_table(arguments[0]);
    hold(arguments + 1);
}

static void deep(char **arguments)
{
    char name[201] = "";

    memset(name, 'd', sizeof(name) - 1);
    for (int depth = 0; depth < 25; depth++) {
        must(mkdir(name, 0700));
        must(chdir(name));
    }
    tell("deep", create("file"));
    ready();
}

/* COUNT descriptors: a third each of files, pipes and TCP sockets. With "epoll", all sockets. */
static void many(char **arguments)
{
    const int count = (int)strtol(arguments[0], NULL, 10);
    const int epoll = arguments[1] ? tell("epoll", epoll_create1(0)) : -1;
    const int server = listening(16);

    raise_descriptor_limit();
    for (int i = 0; i < count / (epoll < 0 ? 6 : 2); i++) {
        int ends[] = {connected_to(server, SOCK_STREAM), must(accept(server, NULL, NULL))};
        char name[32];

        for (int end = 0; end < 2; end++) {
            snprintf(name, sizeof(name), "file%d", 2 * i + end);
            if (epoll < 0)
                create(name);
            else
                must(epoll_ctl(epoll, EPOLL_CTL_ADD, ends[end], &(struct epoll_event){EPOLLIN}));
        }
        if (epoll < 0)
            must(pipe(ends));
    }
    ready();
}

static void *outlive(void *leader)
{
    pthread_join(*(pthread_t *)leader, NULL);
    ready();
}

static void leaderless(char **arguments)
{
    static pthread_t leader;
    pthread_t thread;

    open_pipes();
    tell("listener", listening(3));
    leader = pthread_self();
    pthread_create(&thread, NULL, outlive, &leader);
    pthread_exit(NULL);
}

static pid_t child_that_exits(void)
{
    const pid_t child = must(fork());
    siginfo_t end;

    if (child == 0)
        _exit(0);
    must(waitid(P_PID, (id_t)child, &end, WEXITED | WNOWAIT));
    return child;
}

static void dead_children(char **arguments)
{
    const pid_t reaped = child_that_exits();

    tell("pidfd", (int)syscall(SYS_pidfd_open, reaped, 0));
    must(waitpid(reaped, NULL, 0));
    say("zombie %d", child_that_exits());
    ready();
}

/* Sleeps in splice, and so holds the lock of one pipe among others. */
static void splicing(char **arguments)
{
    const int server = listening(1);
    int ends[2];

    must(pipe(ends));
    tell("locked", ends[0]);
    open_pipes();
    const int silent = connected_to(server, SOCK_STREAM);
    say("ready");
    splice(silent, NULL, ends[1], NULL, 1, 0);
}

/* Has a pipe with no writer whose reader asked for SIGIO, which would end this process. */
static void asynchronous(char **arguments)
{
    int ends[2];

    must(pipe(ends));
    close(ends[1]);
    must(fcntl(tell("pipe", ends[0]), F_SETOWN, getpid()));
    must(fcntl(ends[0], F_SETFL, O_ASYNC));
    ready();
}

static char *map_shared(const char *path)
{
    char *page =
        mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, tell("held", open(path, O_RDWR)), 0);

    if (page == MAP_FAILED)
        err(1, "mmap");
    return page;
}

/* On SIGUSR1 sends a mapped file, and so holds the socket's lock until the page is read. */
static void sending(char **arguments)
{
    const char *page = map_shared(arguments[0]);
    const int server = tell("listener", listening(3));
    const int locked = tell("locked", connected_to(server, SOCK_STREAM));

    tell("free", connected_to(server, SOCK_STREAM));
    say("port %d", ntohs(address_of(server).sin_port));
    await_signal();
    send(locked, page, 100, 0);
}

/* A writer that waits for the lock keeps every later reader out. */
static void *keep_protecting(void *page)
{
    while (mprotect(page, 1, PROT_READ) == 0)
        usleep(1000);
    return NULL;
}

/* On SIGUSR1 unmaps a dirty page, and so holds its address space's lock until that is written. */
static void unmapping(char **arguments)
{
    char *page = map_shared(arguments[0]);
    pthread_t writer;
    sigset_t all;

    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    pthread_create(&writer, NULL, keep_protecting, map_shared(arguments[0]));
    *page = 1;
    await_signal();
    munmap(page, 4096);
}

/* Gives the same few numbers to files, pipes and sockets in turn, as fast as it can. */
static void churn(char **arguments)
{
    tell("steady", create("steady"));
    say("ready");
    for (int ends[2];;) {
        close(create("brief"));
        must(pipe(ends));
        close(ends[0]);
        close(ends[1]);
        close(must(socket(AF_INET, SOCK_STREAM, 0)));
        close(must(eventfd(0, 0)));
    }
}

static void execs(char **arguments)
{
    if (!arguments[0])
        say("ready");
    usleep(1000);
    must(execl("/proc/self/exe", "files", "execs", "again", NULL));
}

SCENARIOS({"kinds", kinds}, {"locks", locks}, {"hold", hold}, {"deep", deep}, {"many", many},
          {"leaderless", leaderless}, {"dead-children", dead_children}, {"splicing", splicing},
          {"asynchronous", asynchronous}, {"sending", sending}, {"unmapping", unmapping},
          {"churn", churn}, {"execs", execs}, {"padded", padded})
