/*
 * Prints what scan_host() finds, as lines of tab-separated fields, and then its coverage.
 *
 *     unit-holdings [brief] [access] [deleted] [roles=MASK] [formats=MASK] [pid=N]... [thread=N]
 *                   [file=PATH]... [socket=INODE]... [hang=MINOR] [swap=PID] [stall=FILE]
 *
 * With hang, statx() never returns for a file on the nameless device with that number. With
 * swap, it has `hoarder swap` change descriptor 40 just after it has been asked about. With
 * stall, the first look at a working directory removes the file, and never returns.
 */
#include <inttypes.h>
#include <signal.h>
#include <sys/stat.h>

#include "sources/live/host/scan.h"

enum { MOST = 64 };

#ifndef statx
static uint64_t hanging_minor = PROC_UNKNOWN;
static pid_t swapper;

static void swap_descriptor(int directory, const char *name, uint64_t inode)
{
    struct stat now;

    kill(swapper, SIGUSR1);
    swapper = 0;
    while (fstatat(directory, name, &now, 0) == 0 && now.st_ino == inode)
        usleep(1000);
}

/* It takes the place of the C library's. FUSE answers from its cache, but NFS and others may not.
 */
/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): its names are reserved */
int statx(int directory, const char *path, int flags, unsigned mask, struct statx *status)
{
    const int result = (int)syscall(SYS_statx, directory, path, flags, mask, status);

    while (result == 0 && status->stx_dev_major == 0 && status->stx_dev_minor == hanging_minor)
        pause();
    if (result == 0 && swapper && equal(path, "40"))
        swap_descriptor(directory, path, status->stx_ino);
    return result;
}
#endif

static const char *stall_marker;

ssize_t stalling_readlinkat(int directory, const char *path, char *text,
                            size_t size) __asm__("readlinkat");

ssize_t stalling_readlinkat(int directory, const char *path, char *text, size_t size)
{
    if (stall_marker && equal(path, "cwd") && unlink(stall_marker) == 0)
        pause();
    return syscall(SYS_readlinkat, directory, path, text, size);
}

static void print_number(uint64_t value)
{
    if (value == PROC_UNKNOWN)
        printf("\t?");
    else
        printf("\t%" PRIu64, value);
}

static int print_holding(const struct holding *holding, void *context)
{
    static const char *const roles[] = {"fd", "cwd", "root", "exe", "map"};

    (void)context;
    printf("%d\t%d\t%s\t%d\t%d\t%d\t%o", holding->pid, holding->tid, roles[holding->role],
           holding->fd, holding->open_flags, holding->access, holding->format);
    const uint64_t numbers[] = {holding->file.device, holding->file.inode, holding->rdev,
                                holding->mount_id,    holding->links,      holding->size,
                                holding->allocated,   holding->deleted,    holding->executable};
    FOR_EACH(number, numbers)
        print_number(*number);
    putchar('\t');
    for (const char *byte = holding->path ? holding->path : "?"; *byte; byte++)
        putchar(*byte == '\n' ? '|' : *byte);
    putchar('\n');
    return 0;
}

int main(int argc, char **argv)
{
    pid_t pids[MOST];
    struct file_id files[MOST];
    uint64_t sockets[MOST];
    struct scan_request request = {.roles = HOLD_ANY_ROLE,
                                   .pids = pids,
                                   .files = files,
                                   .sockets = sockets,
                                   .wants_paths = true,
                                   .wants_attributes = true};
    struct scan_coverage coverage;
    struct stat file;

    for (int i = 1; i < MIN(argc, MOST); i++) {
        const char *value = strchr(argv[i], '=') ? strchr(argv[i], '=') + 1 : "";
        const uint64_t number = strtoull(value, NULL, 0);

        if (equal(argv[i], "brief"))
            request.wants_paths = request.wants_attributes = false;
        else if (equal(argv[i], "access"))
            request.wants_access = true;
        else if (equal(argv[i], "deleted"))
            request.only_deleted = true;
        else if (after_prefix(argv[i], "roles="))
            request.roles = (unsigned)number;
        else if (after_prefix(argv[i], "formats="))
            request.formats = (unsigned)number;
        else if (after_prefix(argv[i], "pid="))
            pids[request.npids++] = (pid_t)number;
        else if (after_prefix(argv[i], "thread="))
            request.only_thread = (pid_t)number;
#ifndef statx
        else if (after_prefix(argv[i], "hang="))
            hanging_minor = number;
        else if (after_prefix(argv[i], "swap="))
            swapper = (pid_t)number;
#endif
        else if (after_prefix(argv[i], "stall="))
            stall_marker = value;
        else if (after_prefix(argv[i], "socket="))
            sockets[request.nsockets++] = number;
        else if (after_prefix(argv[i], "file=") && stat(value, &file) == 0)
            files[request.nfiles++] = (struct file_id){file.st_dev, file.st_ino};
        else
            return 2;
    }
    if (scan_host(&request, print_holding, NULL, &coverage) != 0) {
        fprintf(stderr, "%s\n", proc_error());
        return 1;
    }
    fprintf(stderr, "route=%s unseen=%zu unanswered=%zu hidden=%d seen=%zu\n",
            coverage.by_bpf ? "bpf" : "proc", coverage.unseen, coverage.unanswered,
            coverage.hides_pids, coverage.seen);
    return 0;
}
