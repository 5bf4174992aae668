/* Address spaces whose truth is known. Each region is told as "NAME 0xSTART". */
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "target.h"

#define KB ((size_t)1024)
#define MB (1024 * KB)
#define RW (PROT_READ | PROT_WRITE)
#define PRIVATE (MAP_PRIVATE | MAP_ANONYMOUS)

static char *map(void *address, size_t size, int protection, int flags, int fd, off_t offset)
{
    char *start = mmap(address, size, protection, flags | (address ? MAP_FIXED : 0), fd, offset);

    if (start == MAP_FAILED)
        err(1, "mmap");
    return start;
}

/* Room with a fence on both sides, so that the kernel merges a region with no neighbour. */
static char *fenced(size_t size)
{
    const uintptr_t room = (uintptr_t)map(NULL, size + 6 * MB, PROT_NONE, PRIVATE, -1, 0);
    return (char *)((room + 4 * MB) & ~(2 * MB - 1));
}

static char *region(const char *name, size_t size, int protection, int flags, int fd, off_t offset)
{
    char *start = map(fenced(size), size, protection, flags, fd, offset);

    madvise(start, size, MADV_NOHUGEPAGE);
    say("%s %p", name, (void *)start);
    return start;
}

static char *anonymous(const char *name, size_t size, size_t touched, int flags)
{
    return memset(region(name, size, RW, flags, -1, 0), 1, touched);
}

static int filled(int fd, size_t size)
{
    static const char block[4 * KB] = {1};

    for (size_t done = 0; done < size; done += sizeof(block))
        must(write(fd, block, sizeof(block)));
    return fd;
}

static int new_file(const char *path, size_t size)
{
    return filled(must(open(path, O_RDWR | O_CREAT | O_TRUNC, 0644)), size);
}

/* Removed at once, so that it goes with the process. */
static char *segment(const char *name, size_t size, int flags)
{
    const int id = must(shmget(IPC_PRIVATE, size, 0600 | flags));
    char *start = shmat(id, fenced(size), SHM_REMAP);

    must(shmctl(id, IPC_RMID, NULL));
    if (start == (void *)-1)
        err(1, "shmat");
    say("%s %p\n%s_id %d", name, (void *)start, name, id);
    return start;
}

static void kinds(char **arguments)
{
    (void)arguments;
    char *heap = sbrk(256 * KB);
    say("heap %p", memset(heap, 1, 256 * KB));

    anonymous("anon", 1 * MB, 256 * KB, PRIVATE);
    anonymous("largest", 8 * MB, 8 * MB, PRIVATE);
    anonymous("noreserve", 1 * MB, 64 * KB, PRIVATE | MAP_NORESERVE);
    anonymous("shared", 128 * KB, 64 * KB, MAP_SHARED | MAP_ANONYMOUS);
    must(mlock(anonymous("locked", 32 * KB, 0, PRIVATE), 32 * KB));
    if (sizeof(void *) > 4)
        region("vast", 64 * KB * MB, PROT_NONE, PRIVATE | MAP_NORESERVE, -1, 0);

    char *striped = anonymous("striped", 32 * KB, 0, PRIVATE);
    striped[0] = striped[8 * KB] = striped[12 * KB] = 1;

    /* Four pages of which one has been copied, and all of the file once more. */
    const int data = new_file("data", 64 * KB);
    must(fdatasync(data)); /* or its pages would turn from dirty to clean at any moment */
    region("file", 16 * KB, RW, MAP_PRIVATE, data, 8 * KB)[0] = 2;
    region("file_again", 64 * KB, PROT_READ, MAP_SHARED, data, 0);

    region("deleted", 8 * KB, PROT_READ, MAP_PRIVATE, new_file("gone", 8 * KB), 0);
    must(unlink("gone"));
    region("impostor", 8 * KB, PROT_READ, MAP_PRIVATE, new_file("x (deleted)", 8 * KB), 0);
    const int memfd = filled(must(memfd_create("cache", 0)), 64 * KB);
    memset(region("memfd", 64 * KB, RW, MAP_SHARED, memfd, 0), 2, 64 * KB);
    memset(segment("shm", 128 * KB, 0), 1, 32 * KB);
    ready();
}

/* Maps each file that is named, making it first. */
static void files(char **paths)
{
    for (int i = 0; paths[i]; i++) {
        char name[32];

        snprintf(name, sizeof(name), "file%d", i);
        region(name, 4 * KB, PROT_READ, MAP_PRIVATE, new_file(paths[i], 4 * KB), 0);
    }
    ready();
}

/* A file whose path is longer than PATH_MAX, and that is then removed. */
static void deep(char **arguments)
{
    char name[201] = "";

    (void)arguments;
    memset(name, 'd', sizeof(name) - 1);
    for (int level = 0; level < 25; level++) {
        must(mkdir(name, 0755));
        must(chdir(name));
    }
    region("deep", 4 * KB, PROT_READ, MAP_PRIVATE, new_file("leaf", 4 * KB), 0);
    must(unlink("leaf"));
    ready();
}

static void memfd(char **arguments)
{
    region("memfd", 4 * KB, RW, MAP_SHARED, must(memfd_create(arguments[0], 0)), 0);
    ready();
}

static void library(char **arguments)
{
    if (!dlopen(arguments[0], RTLD_NOW))
        errx(1, "%s", dlerror());
    ready();
}

static pthread_barrier_t started;

static void *run_thread(void *name)
{
    /* As in a run-time that makes its threads without the C library. */
    if (strcmp(name, "bare") == 0)
        must(syscall(SYS_set_robust_list, NULL, 3 * sizeof(void *)));
    say("%s_tid %d\n%s %p", (char *)name, gettid(), (char *)name, __builtin_frame_address(0));
    pthread_barrier_wait(&started);
    while (strcmp(name, "busy") == 0)
        sched_yield();
    wait_for_ever();
}

static void start_thread(const char *name, size_t size, void *stack)
{
    pthread_attr_t attributes;
    pthread_t thread;

    pthread_barrier_init(&started, NULL, 2);
    pthread_attr_init(&attributes);
    if (stack)
        pthread_attr_setstack(&attributes, stack, size);
    else
        pthread_attr_setstacksize(&attributes, size);
    if (pthread_create(&thread, &attributes, run_thread, (void *)name) != 0)
        errx(1, "pthread_create");
    pthread_barrier_wait(&started);
    pthread_barrier_destroy(&started);
}

static void threads(char **arguments)
{
    start_thread("small", 256 * KB, NULL);
    start_thread("large", 4 * MB, NULL);
    start_thread("bare", 512 * KB, NULL);
    if (arguments[0])
        start_thread("busy", 1 * MB, NULL);
    ready();
}

/* With no guard page between them, the kernel shows two stacks as one mapping. */
static void adjoining(char **arguments)
{
    char *stacks = anonymous("stacks", 512 * KB, 0, PRIVATE);

    (void)arguments;
    start_thread("lower", 256 * KB, stacks);
    start_thread("upper", 256 * KB, stacks + 256 * KB);
    ready();
}

/* A stack in the middle of a heap, as Go has them. */
static void carved(char **arguments)
{
    (void)arguments;
    start_thread("bare", 256 * KB, anonymous("arena", 4 * MB, 0, PRIVATE) + 1 * MB);
    ready();
}

static void await_signal(void)
{
    sigset_t wanted;
    int signal;

    sigemptyset(&wanted);
    sigaddset(&wanted, SIGUSR1);
    sigprocmask(SIG_BLOCK, &wanted, NULL);
    say("ready");
    sigwait(&wanted, &signal);
}

/* The main thread exits: at once or, given an argument, on SIGUSR1. */
static void leaderless(char **arguments)
{
    anonymous("anon", 1 * MB, 256 * KB, PRIVATE);
    start_thread("small", 256 * KB, NULL);
    if (arguments[0])
        await_signal();
    else
        say("ready");
    syscall(SYS_exit, 0);
}

static void zombie(char **arguments)
{
    const pid_t child = must(fork());

    (void)arguments;
    if (child == 0)
        _exit(0);
    say("child %d", child);
    ready();
}

/* A parent and a child that share every page of a region. */
static void forked(char **arguments)
{
    (void)arguments;
    anonymous("anon", 64 * KB, 64 * KB, PRIVATE);
    if (must(fork()) == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        wait_for_ever();
    }
    ready();
}

/* One page each, with alternating protections. Every other one is resident. */
static void make_many(size_t count)
{
    const size_t page = (size_t)getpagesize();
    char *start = region("many", count * page, PROT_READ, PRIVATE, -1, 0);

    for (size_t i = 0; i < count; i += 2) {
        must(mprotect(start + i * page, page, RW));
        start[i * page] = 1;
    }
}

/* On SIGUSR1 it becomes another program. */
static void many(char **arguments)
{
    make_many(strtoul(arguments[0], NULL, 10));
    await_signal();
    execl("/proc/self/exe", "mappings", "files", NULL);
    err(1, "exec");
}

/* Becomes itself, over and over. */
static void churn(char **arguments)
{
    if (!arguments[0])
        say("ready");
    make_many(500);
    execl("/proc/self/exe", "mappings", "churn", "again", NULL);
    err(1, "exec");
}

/* Changes once, on SIGUSR1. */
static void changing(char **arguments)
{
    (void)arguments;
    char *filling = anonymous("filling", 1 * MB, 64 * KB, PRIVATE);
    char *draining = anonymous("draining", 1 * MB, 1 * MB, PRIVATE);
    char *leaving = anonymous("leaving", 128 * KB, 128 * KB, PRIVATE);
    char *coming = region("coming", 256 * KB, RW, PRIVATE, -1, 0);
    char *extending = anonymous("extending", 512 * KB, 0, PRIVATE);

    anonymous("steady", 64 * KB, 64 * KB, PRIVATE);
    must(munmap(coming, 256 * KB));
    must(munmap(extending + 128 * KB, 384 * KB));
    await_signal();

    memset(filling, 1, 576 * KB);
    must(madvise(draining, 256 * KB, MADV_DONTNEED));
    must(munmap(leaving, 128 * KB));
    memset(map(coming, 256 * KB, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0), 1, 32 * KB);
    if (mremap(extending, 128 * KB, 512 * KB, 0) == MAP_FAILED)
        err(1, "mremap");
    say("changed");
    wait_for_ever();
}

/* A huge page, two small ones, and nothing more. */
static void transparent(char **arguments)
{
    char *start = anonymous("thp", 4 * MB, 0, PRIVATE);

    (void)arguments;
    memset(start + 2 * MB, 1, 8 * KB);
    /* Only this half, or khugepaged might make a huge page of the small ones. */
    if (madvise(start, 2 * MB, MADV_HUGEPAGE) == 0)
        start[0] = 1;
    /* With the same advice, the halves are one mapping again. */
    madvise(start, 4 * MB, MADV_NOHUGEPAGE);
    ready();
}

/* The middle one of three pages becomes a guard. */
static void guarded(char **arguments)
{
    enum { GUARD_INSTALL = 102 };
    char *start = anonymous("guarded", 12 * KB, 12 * KB, PRIVATE);

    (void)arguments;
    say("supported %s", madvise(start + 4 * KB, 4 * KB, GUARD_INSTALL) ? "no" : "yes");
    ready();
}

static void hugetlb(char **arguments)
{
    (void)arguments;
    anonymous("hugetlb", 6 * MB, 4 * MB, PRIVATE | MAP_HUGETLB);
    ready();
}

static void named(char **arguments)
{
    enum { SET_VMA = 0x53564d41, ANON_NAME = 0 };
    char *start = anonymous("named", 64 * KB, 16 * KB, PRIVATE);

    say("supported %s", prctl(SET_VMA, ANON_NAME, start, 64 * KB, arguments[0]) ? "no" : "yes");
    ready();
}

static void swapped(char **arguments)
{
    (void)arguments;
    must(madvise(anonymous("swapped", 256 * KB, 256 * KB, PRIVATE), 64 * KB, MADV_PAGEOUT));
    ready();
}

SCENARIOS({"kinds", kinds}, {"files", files}, {"deep", deep}, {"memfd", memfd},
          {"library", library}, {"threads", threads}, {"adjoining", adjoining}, {"carved", carved},
          {"leaderless", leaderless}, {"zombie", zombie}, {"forked", forked}, {"many", many},
          {"churn", churn}, {"changing", changing}, {"transparent", transparent},
          {"guarded", guarded}, {"hugetlb", hugetlb}, {"named", named}, {"swapped", swapped})
