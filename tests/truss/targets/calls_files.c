/* Calls on files, descriptors and terminals, and calls with hostile arguments. */
#include <asm/termbits.h>
#include <dirent.h>
#include <limits.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>

#include <linux/aio_abi.h>
#include <linux/io_uring.h>
#include <linux/openat2.h>

#include "calls.h"

// clang-format off
#define LARGE 0x123456789LL /* 4886718345: in a 32-bit convention it takes two registers */

static int new_file(const char *name)
{
    const int fd = must(open64(name, O_RDWR | O_CREAT | O_TRUNC, 0640));

    must(fchmod(fd, 0640));
    must(write(fd, "0123456789", 10));
    return fd;
}

static void transfers(void)
{
    const int fd = new_file("data");
    char one[4], two[16];
    struct iovec parts[] = {{one, sizeof(one)}, {two, sizeof(two)}};
    off64_t offset = 2;

    CHECK(pwrite64(fd, "far", 3, LARGE), "fd:%d, buf:far, count:3, offset:4886718345", fd);
    CHECK(pread64(fd, two, 16, LARGE), "buf:far, count:16, offset:4886718345");
    CHECK(fallocate64(fd, FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE, LARGE, LARGE + 1),
          "mode:[FALLOC_FL_KEEP_SIZE, FALLOC_FL_PUNCH_HOLE], offset:4886718345, len:4886718346");
    CHECK(posix_fadvise64(fd, LARGE, 7, POSIX_FADV_DONTNEED), "offset:4886718345, len:7, advice:POSIX_FADV_DONTNEED");
    CHECK(sync_file_range(fd, LARGE, 1, SYNC_FILE_RANGE_WRITE), "offset:4886718345, nbytes:1, flags:[SYNC_FILE_RANGE_WRITE]");
    CHECK(ftruncate64(fd, LARGE), "length:4886718345");
    must(ftruncate(fd, 10));
    CHECK(preadv64v2(fd, parts, 2, 1, RWF_HIPRI),
          "iov:[{iov_base:'1234', iov_len:4}, {iov_base:'56789', iov_len:16}], iovcnt:2, offset:1, flags:[RWF_HIPRI]");
    CHECK(syscall(SYS_lseek, fd, -3L, SEEK_END), "offset:-3, whence:SEEK_END");
    CHECK(sendfile64(new_file("copy"), fd, &offset, 5), "in_fd:%d, offset:2, offset_out:7, count:5", fd);
}

static void attributes(void)
{
    const int fd = new_file("attributes");
    const struct timespec times[] = {{0, UTIME_OMIT}, {1000000000, 5}};
    struct stat64 status;
    struct statx extended;
    struct statfs64 system;
    struct open_how how = {.flags = O_WRONLY | O_CLOEXEC, .resolve = RESOLVE_BENEATH};
    char text[PATH_MAX];

    CHECK(utimensat(AT_FDCWD, "attributes", times, 0),
          "times:[{tv_nsec:UTIME_OMIT}, {tv_sec:1000000000, tv_nsec:5}], flags:[]");
#ifdef SYS_fstat64
    const long fstat_call = SYS_fstat64;
#else
    const long fstat_call = SYS_fstat;
#endif
    CHECK(syscall(fstat_call, fd, &status),
          "statbuf:{st_dev:{major:%u, minor:%u}, st_ino:%llu, st_mode:[S_IFREG, 0640], st_nlink:1, st_uid:%u, "
          "st_size:10, st_blksize:%ld, st_blocks:%lld, st_mtim:{tv_sec:1000000000, tv_nsec:%ld}}",
          major(status.st_dev), minor(status.st_dev), (unsigned long long)status.st_ino, status.st_uid,
          (long)status.st_blksize, (long long)status.st_blocks, status.st_mtim.tv_nsec);
    CHECK(statx(AT_FDCWD, "/dev/null", AT_NO_AUTOMOUNT, STATX_BASIC_STATS, &extended),
          "dirfd:AT_FDCWD, flags:[AT_NO_AUTOMOUNT], mask:[STATX_BASIC_STATS], statxbuf:{stx_mode:[S_IFCHR, 0666], "
          "stx_rdev_major:1, stx_rdev_minor:3, stx_mtime:{tv_nsec:%u}}", extended.stx_mtime.tv_nsec);
    CHECK(statfs64("/proc", &system), "path:'/proc', buf:{f_type:PROC_SUPER_MAGIC, f_bsize:%ld, f_namelen:255}", (long)system.f_bsize);
    CHECK(syscall(SYS_openat2, AT_FDCWD, "attributes", &how, sizeof(how)),
          "how:{flags:[O_WRONLY, O_CLOEXEC], mode:0000, resolve:[RESOLVE_BENEATH]}, size:24");
    CHECK(fchownat(fd, "", 4294967294U, -1, AT_EMPTY_PATH), "dirfd:%d, pathname:'', owner:4294967294, group:-1", fd);
    CHECK(mknodat(AT_FDCWD, "fifo", S_IFIFO | 0600, 0), "mode:[S_IFIFO, 0600]");
    CHECK(symlinkat("fifo", AT_FDCWD, "link"), "target:fifo, newdirfd:AT_FDCWD, linkpath:link");
    CHECK(readlinkat(AT_FDCWD, "link", memset(text, 'x', 8), 8), "buf:fifo, bufsiz:8");
    CHECK(renameat2(AT_FDCWD, "link", AT_FDCWD, "fifo", RENAME_NOREPLACE), "oldpath:link, newpath:fifo, flags:[RENAME_NOREPLACE]");
    CHECK(syscall(SYS_getcwd, text, sizeof(text)), "buf:'%s'", text);

    must(mkdir("directory", 0700));
    const int directory = must(open("directory", O_RDONLY));
    const struct dirent64 *entry = (void *)text;
    CHECK(getdents64(directory, text, 24), "dirp:[{d_ino:%llu, d_name:'%s'}]", (unsigned long long)entry->d_ino, entry->d_name);
}

static void descriptors(void)
{
    const int fd = new_file("locked");
    struct flock64 lock = {F_WRLCK, SEEK_SET, LARGE, 2, 0};
    struct f_owner_ex owner = {F_OWNER_PID, getpid()};
    int ends[2], count;

    CHECK(fcntl64(fd, F_OFD_SETLK, &lock), "cmd:F_OFD_SETLK, arg:{l_type:F_WRLCK, l_whence:SEEK_SET, l_start:4886718345, l_len:2}");
    CHECK(fcntl64(fd, F_OFD_GETLK, &lock), "arg:{l_type:F_UNLCK}");
    CHECK(fcntl(fd, F_SETOWN_EX, &owner), "arg:{type:F_OWNER_PID, pid:%d}", owner.pid);
    CHECK(fcntl(fd, F_GETFL, 77), "cmd:F_GETFL, arg:absent");
    CHECK(fcntl(fd, F_SETFL, O_NONBLOCK | O_DIRECTORY | 0x40000000), "arg:[O_RDONLY, O_NONBLOCK, O_DIRECTORY, 0x40000000]");
    CHECK(fcntl(fd, F_DUPFD_CLOEXEC, 40), "cmd:F_DUPFD_CLOEXEC, arg:40");
    CHECK(fcntl(fd, 7777, 0x55), "cmd:7777, arg:0x55");
    CHECK(flock(fd, LOCK_EX | LOCK_NB), "operation:[LOCK_EX, LOCK_NB]");
    CHECK(pipe2(ends, O_CLOEXEC), "pipefd:[%d, %d], flags:[O_CLOEXEC]", ends[0], ends[1]);
    must(write(ends[1], "abc", 3));
    CHECK(ioctl(ends[0], FIONREAD, &count), "request:FIONREAD, argp:3");
    CHECK(ioctl(ends[0], _IOWR('z', 9, int), BAD),
          "request:{direction:[_IOC_READ, _IOC_WRITE], type:0x7a, number:9, size:4}, argp:0x10");

    struct pollfd set[100] = {{ends[0], POLLIN, POLLHUP}, {ends[1], POLLIN, POLLHUP}};
    CHECK(poll(set, 2, 0), "fds:[{fd:%d, events:[POLLIN], revents:[POLLIN]}, {revents:[]}], nfds:2", ends[0]);
    CHECK(syscall(SYS_ppoll, set, 1, NULL, BAD, 8), "fds:[{fd:%d, revents:absent}], sigmask:0x10", ends[0]);
    for (int i = 0; i < 100; i++)
        set[i] = (struct pollfd){ends[i != 90], POLLIN, 0};
    CHECK(poll(set, 100, 0), "fds:[{fd:%d, revents:[POLLIN]}], fds_truncated:true", ends[0]);

    fd_set reading;
    FD_ZERO(&reading);
    must(dup2(ends[0], 48));
    must(dup2(ends[1], 49));
    for (int i = 48; i <= 50; i++)
        FD_SET(i, &reading);
    CHECK(select(50, &reading, NULL, NULL, &(struct timeval){1, 0}),
          "nfds:50, readfds:[48, 49], readfds_out:[48], writefds:null, timeout:{tv_sec:1}");

    const int poller = must(epoll_create1(0));
    struct epoll_event events[2] = {{EPOLLIN | EPOLLET, {.u64 = 0x1122334455667788}}, {EPOLLOUT, {.u64 = 2}}};
    CHECK(epoll_ctl(poller, EPOLL_CTL_ADD, ends[0], events), "op:EPOLL_CTL_ADD, event:{events:[EPOLLIN, EPOLLET], data:0x1122334455667788}");
    must(epoll_ctl(poller, EPOLL_CTL_ADD, ends[1], events + 1));
    CHECK(epoll_wait(poller, events, 2, -1),
          "events:[{events:[EPOLLIN], data:0x1122334455667788}, {events:[EPOLLOUT], data:0x2}], timeout:-1");
}

static void terminal(void)
{
    const int master = must(open("/dev/ptmx", O_RDWR | O_NOCTTY));
    struct termios2 modes = {.c_iflag = ICRNL, .c_oflag = OPOST | ONLCR, .c_cflag = B9600 | CS8 | CREAD, .c_lflag = ISIG | ECHO};
    struct winsize size = {24, 80, 0, 0};

    CHECK(ioctl(master, TCSETS, &modes), "request:TCSETS, argp:{c_iflag:[ICRNL], c_oflag:[OPOST, ONLCR], c_cflag:[B9600, CS8, CREAD]}");
    CHECK(ioctl(master, TCGETS2, &modes), "argp:{c_lflag:[ISIG, ECHO], c_ospeed:9600}");
    CHECK(ioctl(master, TIOCSWINSZ, &size), "argp:{ws_row:24, ws_col:80}");
    CHECK(ioctl(master, TCFLSH, TCIOFLUSH), "request:TCFLSH, argp:TCIOFLUSH");
}

/* A kernel may lack these or forbid them, so their outputs are checked only where there are any. */
static void asynchronous(void)
{
    struct io_uring_params ring = {.flags = IORING_SETUP_CQSIZE, .cq_entries = 16};
    struct iocb request = {.aio_lio_opcode = IOCB_CMD_FSYNC, .aio_fildes = 77, .aio_offset = LARGE};
    struct iocb *requests[] = {&request};

    CHECK(syscall(SYS_io_uring_setup, 3, &ring),
          "entries:3, p:{sq_entries:%u, cq_entries:16, flags:[IORING_SETUP_CQSIZE], wq_fd:absent, sq_off:{array:%u}, cq_off:{cqes:%u}}",
          ring.sq_entries, ring.sq_off.array, ring.cq_off.cqes);
    CHECK(syscall(SYS_io_submit, 0L, 1L, requests), "iocbpp:[{aio_lio_opcode:IOCB_CMD_FSYNC, aio_fildes:77, aio_offset:4886718345}]");
}

static void newest(void)
{
    enum { CACHESTAT = 451, FCHMODAT2, STATMOUNT = 457, SETXATTRAT = 463, FILE_SETATTR = 469, LISTNS };
    const int fd = new_file("new");
    uint64_t out[512];
    struct statx proc;

    CHECK(syscall(CACHESTAT, fd, (uint64_t[]){0, 4096}, out, 0), "cstat_range:{off:0, len:4096}, flags:[]");
    CHECK(syscall(FCHMODAT2, AT_FDCWD, "new", 0600, AT_SYMLINK_NOFOLLOW), "mode:0600, flags:[AT_SYMLINK_NOFOLLOW]");
    CHECK(syscall(SETXATTRAT, AT_FDCWD, "new", 0, "user.a", (uint64_t[]){(uintptr_t)"value", 5 | 1ULL << 32}, 16L),
          "name:'user.a', args:{value:value, size:5, flags:[XATTR_CREATE]}");
    CHECK(syscall(FILE_SETATTR, AT_FDCWD, "none", (uint64_t[]){0x80, 0, 7}, 24L, 0), "attr:{fa_xflags:[FS_XFLAG_NODUMP], fa_projid:7}");
    CHECK(syscall(LISTNS, (uint64_t[]){32, 0, 0x40000000, 0}, out, 0L, 0), "req:{size:32, ns_type:[CLONE_NEWNET]}");

    must(statx(AT_FDCWD, "/proc", 0, 0x4000 /* STATX_MNT_ID_UNIQUE */, &proc));
    const uint64_t request[] = {24, proc.stx_mnt_id, 0x31};
    const bool works = syscall(STATMOUNT, request, out, sizeof(out), 0) == 0;
    CHECK(syscall(STATMOUNT, at_edge(request, sizeof(request)), out, sizeof(out), 0),
          "req:{param:[STATMOUNT_SB_BASIC, STATMOUNT_MNT_POINT, STATMOUNT_FS_TYPE]}, smbuf:%s",
          works ? "{sb_magic:PROC_SUPER_MAGIC, mnt_point:'/proc', fs_type:proc, mnt_id:absent}" : "address");
}

static void hostile(void)
{
    static char long_path[2 * PATH_MAX];
    static struct iovec many[1024];
    const int null = must(open("/dev/null", O_RDWR));
    const int fd = new_file("edge");

    CHECK(syscall(SYS_write, JUNK(null), "junk", 4L), "fd:%d, buf:junk", null);
    CHECK(syscall(SYS_openat, JUNK(AT_FDCWD), "junk", JUNK(O_WRONLY | O_CREAT), JUNK(0xffff0000 | 0600)),
          "dirfd:AT_FDCWD, flags:[O_WRONLY, O_CREAT], mode:0600");
    CHECK(syscall(SYS_openat, AT_FDCWD, "junk", O_RDONLY, 0777), "mode:absent");
    CHECK(syscall(SYS_fcntl, JUNK(null), JUNK(F_SETFD), JUNK(FD_CLOEXEC)), "cmd:F_SETFD, arg:[FD_CLOEXEC]");
    CHECK(syscall(SYS_ioctl, null, JUNK(FIONBIO), &(int){1}), "request:FIONBIO, argp:1");
    CHECK(syscall(SYS_close, JUNK(INT_MIN)), "fd:-2147483648");

    CHECK(syscall(SYS_openat, AT_FDCWD, BAD, 0), "pathname:0x10");
    CHECK(syscall(SYS_openat, AT_FDCWD, NULL, 0), "pathname:null");
    CHECK(syscall(SYS_write, fd, BAD, 4L), "buf:0x10");
    CHECK(syscall(SYS_writev, fd, BAD, 2), "iov:0x10");
    CHECK(writev(null, (struct iovec[]){{BAD, 1}, {"ok", 2}}, 2), "iov:[{iov_base:0x10}, {iov_base:ok}]");
    CHECK(read(-1, long_path, 1), "buf:%p", long_path);
    CHECK(syscall(SYS_execve, "/no/such", (void *[]){"a", BAD, NULL}, NULL), "argv:[a, 0x10], envp:null");

    CHECK(syscall(SYS_chdir, at_edge("none", 5)), "path:none, path_truncated:absent");
    CHECK(syscall(SYS_chdir, at_edge("none", 4)), "path:address");
    CHECK(syscall(SYS_write, fd, at_edge("last", 4), 4L), "buf:last, buf_truncated:absent");
    CHECK(syscall(SYS_write, null, at_edge("last", 4), 9L), "buf:last, buf_truncated:true, count:9");
    CHECK(syscall(SYS_nanosleep, at_edge((long[]){0}, sizeof(long)), NULL), "req:address");
    CHECK(syscall(SYS_writev, null, at_edge(&(struct iovec){"a", 1}, sizeof(struct iovec)), 2), "iov:[{iov_base:a}], iov_truncated:true");
    CHECK(syscall(SYS_execve, "/no/such", at_edge((char *[]){"a"}, sizeof(char *)), NULL), "argv:[a], argv_truncated:true");

    memset(long_path, 'a', sizeof(long_path) - 1);
    for (size_t i = 0; i < 1024; i++)
        many[i] = (struct iovec){long_path, 1};
    CHECK(chdir(long_path), "path:%.*s, path_truncated:true", PATH_MAX, long_path);
    CHECK(syscall(SYS_write, -1, long_path, -1L), "buf:%.64s, buf_truncated:true", long_path);
    CHECK(syscall(SYS_writev, null, many, INT_MAX), "iov_truncated:true, iovcnt:2147483647");
    CHECK(syscall(SYS_writev, null, many, -1), "iov:[], iovcnt:-1");
    CHECK(syscall(SYS_ppoll, BAD, UINT_MAX, NULL, NULL, 8), "fds:0x10, nfds:4294967295");
    CHECK(syscall(9999, 1L, 2L, 3L, 4L, 5L, 6L), "arg0:0x1, arg1:0x2, arg2:0x3, arg3:0x4, arg4:0x5, arg5:0x6");
}

int main(void)
{
    transfers();
    attributes();
    descriptors();
    terminal();
    asynchronous();
    newest();
    hostile();
}
