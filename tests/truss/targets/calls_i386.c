/* The calls that only i386 has, made by a 64-bit program through int $0x80. */
#include <sys/socket.h>
#include <sys/stat.h>

#include "calls.h"

#ifdef __x86_64__
// clang-format off
/* The kernel ignores the upper halves of the registers, so they are filled with junk. */
static long call32(long number, long first, long second, long third, long fourth, long fifth)
{
    __asm__ volatile("int $0x80" : "+a"(number)
                     : "b"(JUNK(first)), "c"(JUNK(second)), "d"(JUNK(third)), "S"(JUNK(fourth)), "D"(JUNK(fifth))
                     : "memory", "r8", "r9", "r10", "r11");
    if ((uint32_t)number < (uint32_t)-4095)
        return (uint32_t)number;
    errno = -(int)number;
    return -1;
}

/* A copy at an address that 32 bits can hold. */
static long low(const void *bytes, size_t size)
{
    char *room = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_32BIT, -1, 0);

    if (room == MAP_FAILED)
        err(1, "mmap");
    return (long)memcpy(room, bytes, size);
}

#define WORDS(...) low((const uint32_t[]){__VA_ARGS__}, sizeof((uint32_t[]){__VA_ARGS__}))

int main(void)
{
    enum { OLDSTAT = 18, GETPID = 20, SETREUID = 70, SELECT = 82, READDIR = 89, MMAP = 90, SOCKETCALL = 102, STAT = 106,
           IPC = 117, LLSEEK = 140, TRUNCATE64 = 193, CLOCK_NANOSLEEP = 267, CLOCK_NANOSLEEP_TIME64 = 407 };
    const long null = low("/dev/null", 10);
    const long room = low("", 1);
    const int fd = must(open("file", O_RDWR | O_CREAT, 0600));

    CHECK(call32(GETPID, 1, 2, 3, 0, 0), "fd:absent");
    CHECK(call32(OLDSTAT, null, room, 0, 0, 0), "statbuf:{st_mode:[S_IFCHR, 0666], st_rdev:{major:1, minor:3}, st_size:0}");
    CHECK(call32(STAT, null, room, 0, 0, 0), "pathname:'/dev/null', statbuf:{st_mode:[S_IFCHR, 0666], st_rdev:{major:1, minor:3}}");
    CHECK(call32(SETREUID, 0x1234ffff, 0xffff, 0, 0, 0), "ruid:-1, euid:-1");
    CHECK(call32(TRUNCATE64, low("file", 5), 0x80000000, 1, 0, 0), "length:6442450944");
    CHECK(call32(LLSEEK, fd, 1, 2, room, SEEK_SET), "offset_high:1, offset_low:2, result:4294967298");
    CHECK(call32(CLOCK_NANOSLEEP, 1, 1, WORDS(0, 7), 0, 0), "flags:[TIMER_ABSTIME], request:{tv_sec:0, tv_nsec:7}");
    CHECK(call32(CLOCK_NANOSLEEP_TIME64, 1, 1, WORDS(0, 0, 7, 0xdead), 0, 0), "request:{tv_sec:0, tv_nsec:7}");
    CHECK(call32(MMAP, WORDS(0, 4096, PROT_READ, MAP_SHARED, fd, 8192), 0, 0, 0, 0), "prot:[PROT_READ], fd:%d, offset:8192", fd);
    CHECK(call32(MMAP, 0x10, 0, 0, 0, 0), "args:0x10");
    CHECK(call32(SELECT, WORDS(fd + 1, WORDS(1U << fd), 0, 0, WORDS(0, 5)), 0, 0, 0, 0), "readfds_out:[%d], timeout:{tv_usec:5}", fd);
    CHECK(call32(READDIR, must(open("/proc/self/fd", O_RDONLY)), room, 1, 0, 0), "dirp:{d_name:'.'}");

    const int *ends = (const int *)room;
    CHECK(call32(SOCKETCALL, 8, WORDS(AF_UNIX, SOCK_STREAM, 0, room), 0, 0, 0), "call:SYS_SOCKETPAIR, domain:AF_UNIX, sv:[%d, %d]", ends[0], ends[1]);
    CHECK(call32(SOCKETCALL, 9, WORDS(ends[0], null, 4, 0), 0, 0, 0), "call:SYS_SEND, buf:'/dev', dest_addr:absent");
    CHECK(call32(SOCKETCALL, 3, 0x10, 0, 0, 0), "call:SYS_CONNECT, args:0x10");
    CHECK(call32(SOCKETCALL, 99, room, 0, 0, 0), "call:99");

    const long queue = CHECK(call32(IPC, 13, 0, 0600, 0, 0), "call:MSGGET, key:IPC_PRIVATE, msgflg:[0600]");
    CHECK(call32(IPC, 11, queue, 2, 0, WORDS(5, 0x6968)), "call:MSGSND, msgp:{mtype:5, mtext:hi}");
    CHECK(call32(IPC, 14, queue, 2, 0, room), "call:MSGCTL, cmd:IPC_STAT, buf:address");
    CHECK(call32(IPC, 12, queue, 8, 0, WORDS(room, 5)), "call:MSGRCV, msgp:{mtype:5, mtext:hi}, msgsz:8, msgtyp:5");
    CHECK(call32(IPC, 14, queue, 0x100, 0, 0), "cmd:IPC_RMID");
}
#else
int main(void)
{
    errx(2, "only for x86-64");
}
#endif
