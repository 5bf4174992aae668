/* Waits for the locks and leases of files. Each scene has a file of its own name. */
#include <sys/file.h>

#include "scenes.h"

static int open_file(void)
{
    return must(open(scene_name, O_RDWR | O_CREAT, 0666));
}

static int flocked(int operation)
{
    const int fd = open_file();

    must(flock(fd, operation));
    return fd;
}

static int lock(int fd, int command, short type, off_t start, off_t length)
{
    return fcntl(fd, command, &(struct flock){.l_type = type, .l_start = start, .l_len = length});
}

#ifndef __GLIBC__
#define fcntl64 fcntl
#define flock64 flock
#endif

/* In a 32-bit program the kernel takes only this form for an OFD lock. */
static int ofd_lock(int fd, short type, off_t start, off_t length)
{
    return fcntl64(fd, F_OFD_SETLKW,
                   &(struct flock64){.l_type = type, .l_start = start, .l_len = length});
}

static void cast_flock(const char *name, int operation)
{
    if (cast(name)) {
        flocked(operation);
        HANG(pause());
    }
}

static void cast_posix(const char *name, short type, off_t start, off_t length)
{
    if (cast(name)) {
        must(lock(open_file(), F_SETLK, type, start, length));
        HANG(pause());
    }
}

static void wait_for_flock(int operation)
{
    const int fd = open_file();

    HANG(flock(fd, operation));
}

static void exclusive(void)
{
    cast_flock("holder", LOCK_EX);
    cast_posix("unrelated", F_WRLCK, 0, 0);
    hand_over(open_file(), "opener");
    wait_for_flock(LOCK_SH);
}

static void readers(void)
{
    cast_flock("first", LOCK_SH);
    cast_flock("second", LOCK_SH);
    wait_for_flock(LOCK_EX);
}

/* As flock(1) does when a shell gives it a descriptor. */
static int flocked_by_the_dead(void)
{
    const int fd = open_file();
    const pid_t taker = must(fork());

    if (taker == 0)
        _exit(flock(fd, LOCK_EX));
    must(waitpid(taker, NULL, 0));
    return fd;
}

static void dead_taker(void)
{
    hand_over(flocked_by_the_dead(), "heir");
    wait_for_flock(LOCK_EX);
}

static void two_heirs(void)
{
    const int fd = flocked_by_the_dead();

    hand_over(must(dup(fd)), "first");
    hand_over(fd, "second");
    wait_for_flock(LOCK_EX);
}

static void taker_and_heir(void)
{
    if (cast("taker")) {
        hand_over(must(dup(flocked(LOCK_EX))), "heir");
        HANG(pause());
    }
    wait_for_flock(LOCK_EX);
}

static void only_mapped(void)
{
    if (cast("mapper")) {
        const int fd = flocked(LOCK_EX);

        if (mmap(NULL, 1, PROT_READ, MAP_SHARED, fd, 0) == MAP_FAILED)
            err(1, "mmap");
        close(fd);
        HANG(pause());
    }
    wait_for_flock(LOCK_EX);
}

static void locked_twice(void)
{
    flocked(LOCK_EX);
    wait_for_flock(LOCK_EX);
}

static void ranges(void)
{
    const int fd = open_file();

    cast_posix("before", F_WRLCK, 0, 10);
    cast_posix("writer", F_WRLCK, 10, 2);
    cast_posix("reader", F_RDLCK, 12, 2);
    cast_posix("last", F_WRLCK, 19, 1);
    cast_posix("after", F_WRLCK, 20, 0);
    must(lock(fd, F_SETLK, F_WRLCK, 15, 1));
    HANG(lock(fd, F_SETLKW, F_RDLCK, 10, 10));
}

static void wait_from(short whence, off_t start)
{
    const int fd = open_file();

    cast_posix("before", F_WRLCK, 0, 90);
    cast_posix("holder", F_WRLCK, 90, 10);
    cast_posix("after", F_WRLCK, 100, 0);
    must(ftruncate(fd, 200));
    must(lseek(fd, 50, SEEK_SET));
    HANG(fcntl(
        fd, F_SETLKW,
        &(struct flock){.l_type = F_WRLCK, .l_whence = whence, .l_start = start, .l_len = -5}));
}

static void from_offset(void)
{
    wait_from(SEEK_CUR, 50);
}

static void from_end(void)
{
    wait_from(SEEK_END, -100);
}

/* Its own read lock looks just like the other's. */
static void ofd_upgrade(void)
{
    const int other = open_file();

    must(ofd_lock(other, F_RDLCK, 0, 8));
    hand_over(other, "reader");
    const int fd = open_file();
    must(ofd_lock(fd, F_RDLCK, 0, 8));
    hand_over(must(dup(fd)), "sharer");
    HANG(ofd_lock(fd, F_WRLCK, 4, 8));
}

static void ofd_meets_posix(void)
{
    const int fd = open_file();

    cast_posix("holder", F_WRLCK, 0, 0);
    HANG(ofd_lock(fd, F_RDLCK, 0, 0));
}

static void cast_lease(int type)
{
    close(open_file());
    if (cast("lessee")) {
        signal(SIGIO, SIG_IGN);
        must(fcntl(must(open(scene_name, O_RDONLY)), F_SETLEASE, type));
        HANG(pause());
    }
}

static void leased_open(void)
{
    cast_lease(F_WRLCK);
    HANG(open(scene_name, O_RDONLY));
}

static void leased_truncate(void)
{
    cast_lease(F_RDLCK);
    HANG(truncate(scene_name, 0));
}

SCENES(SCENE(exclusive), SCENE(readers), SCENE(dead_taker), SCENE(two_heirs), SCENE(taker_and_heir),
       SCENE(only_mapped), SCENE(locked_twice), SCENE(ranges), SCENE(from_offset), SCENE(from_end),
       SCENE(ofd_upgrade), SCENE(ofd_meets_posix), SCENE(leased_open), SCENE(leased_truncate))
