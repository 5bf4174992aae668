/*
 * fuse DIRECTORY: mounts a file system in which every name is a file of zeros, and caches nothing.
 * It says "flush" for each flush. After SIGUSR1 it takes requests and never answers them, which
 * makes the caller wait even through SIGKILL.
 */
#include <fcntl.h>
#include <signal.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include <linux/fuse.h>

#include "target.h"

enum { FILE_SIZE = 8192 };

static volatile sig_atomic_t deaf;
static int device;

static void turn_deaf(int signal)
{
    deaf = 1;
    write(STDOUT_FILENO, "deaf\n", 5);
}

static void reply(const struct fuse_in_header *request, int error, const void *body, size_t size)
{
    struct fuse_out_header header = {sizeof(header) + size, -error, request->unique};

    writev(device, (struct iovec[]){{&header, sizeof(header)}, {(void *)body, size}}, 2);
}

#define REPLY(request, type, ...)                                                                  \
    reply(request, 0, &(struct type){__VA_ARGS__}, sizeof(struct type))

static struct fuse_attr attributes(uint64_t node)
{
    const uint32_t mode = node == FUSE_ROOT_ID ? S_IFDIR | 0755 : S_IFREG | 0666;

    return (struct fuse_attr){.ino = node, .size = FILE_SIZE, .mode = mode, .nlink = 1};
}

static void serve(const struct fuse_in_header *request)
{
    static const char zeros[FILE_SIZE];
    const void *body = request + 1;
    const uint64_t named = 1000 + *(const unsigned char *)body; /* by its first letter */

    switch (request->opcode) {
    case FUSE_INIT:
        REPLY(request, fuse_init_out, .major = FUSE_KERNEL_VERSION,
              .minor = FUSE_KERNEL_MINOR_VERSION, .max_write = 4096);
        break;
    case FUSE_LOOKUP:
        REPLY(request, fuse_entry_out, .nodeid = named, .attr = attributes(named));
        break;
    case FUSE_GETATTR:
    case FUSE_SETATTR:
        REPLY(request, fuse_attr_out, .attr = attributes(request->nodeid));
        break;
    case FUSE_OPEN:
        REPLY(request, fuse_open_out, 0);
        break;
    case FUSE_READ:
        reply(request, 0, zeros, ((const struct fuse_read_in *)body)->size % (FILE_SIZE + 1));
        break;
    case FUSE_FLUSH:
        say("flush");
        reply(request, 0, NULL, 0);
        break;
    case FUSE_FORGET:
    case FUSE_BATCH_FORGET:
        break;
    default:
        reply(request, ENOSYS, NULL, 0);
    }
}

int main(int argc, char **argv)
{
    static uint64_t request[FUSE_MIN_READ_BUFFER];
    char options[96];

    device = must(open("/dev/fuse", O_RDWR));
    snprintf(options, sizeof(options), "fd=%d,rootmode=40000,user_id=0,group_id=0,allow_other",
             device);
    must(mount("zeros", argv[1], "fuse", 0, options));
    signal(SIGUSR1, turn_deaf);
    say("ready");
    while (read(device, request, sizeof(request)) > 0 || errno == EINTR || errno == ENOENT)
        if (!deaf)
            serve((const struct fuse_in_header *)request);
    return 0;
}
