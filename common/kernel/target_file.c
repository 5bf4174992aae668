#include "kernel/target_file.h"

#include <linux/magic.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/uio.h>

#include "kernel/filesystems.h"
#include "kernel/helper_call.h"
#include "kernel/in_root.h"
#include "kernel/procfs.h"

enum { COPY_STEP = 1 << 18, LARGEST_COPY = 1 << 29, MEMORY_STEP = 1 << 15 };
#define LONGEST_COPY_NS (10 * NS_PER_SEC)
/* This long after the last call that got no answer, calls get the full timeout again. */
#define TIMEOUT_RESET_NS (30 * NS_PER_SEC)

static struct {
    struct helper helper;
    int ends[2]; /* the child sends descriptors from the second to the first */
    bool connected;
    uint64_t stuck_at;
} opener;

struct open_request {
    int socket, error;
    int file, copy; /* the child's descriptors */
    uint64_t copied;
    bool sent;
    struct target_file facts;
    char root[PATH_MAX], path[PATH_MAX];
};

/* To read one of these can change the machine. */
static bool is_kernel_interface(uint32_t type)
{
    return type == PROC_SUPER_MAGIC || type == SYSFS_MAGIC || type == DEBUGFS_MAGIC ||
           type == TRACEFS_MAGIC;
}

/* Finds the file without opening it. */
static int locate(struct open_request *request)
{
    if (!request->root[0])
        return open(request->path, O_PATH);
    AUTO_CLOSE const int root = open(request->root, O_PATH | O_DIRECTORY);
    return root < 0 ? -1 : open_in_root(root, request->path, true);
}

struct fd_message {
    struct msghdr message;
    struct iovec data; /* gVisor drops the descriptors of a message that has no bytes */
    char byte;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
};

static struct cmsghdr *prepare_fd_message(struct fd_message *packet)
{
    *packet = (struct fd_message){.data = {&packet->byte, 1},
                                  .message = {.msg_iov = &packet->data,
                                              .msg_iovlen = 1,
                                              .msg_control = packet->control,
                                              .msg_controllen = sizeof(packet->control)}};
    return CMSG_FIRSTHDR(&packet->message);
}

static int send_descriptor(struct open_request *request, int fd)
{
    struct fd_message packet;
    struct cmsghdr *header = prepare_fd_message(&packet);

    header->cmsg_len = CMSG_LEN(sizeof(fd));
    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    memcpy(CMSG_DATA(header), &fd, sizeof(fd));
    request->sent = sendmsg(request->socket, &packet.message, MSG_NOSIGNAL) >= 0;
    return request->sent ? 0 : last_errno();
}

static int receive_descriptor(void)
{
    struct fd_message packet;
    const struct cmsghdr *header = prepare_fd_message(&packet);
    int fd = -1;

    if (recvmsg(opener.ends[0], &packet.message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC) >= 0 &&
        header->cmsg_type == SCM_RIGHTS)
        memcpy(&fd, CMSG_DATA(header), sizeof(fd));
    /* The kernel drops a descriptor for which we have no room. */
    if (packet.message.msg_flags & MSG_CTRUNC)
        note_shortage(EMFILE);
    return fd;
}

static int begin_request(struct open_request *request)
{
    AUTO_CLOSE const int place = locate(request);
    struct statfs system;
    struct stat facts;
    char self[32];

    if (place < 0 || fstat(place, &facts) != 0 || fstatfs(place, &system) != 0)
        return last_errno();
    if (!S_ISREG(facts.st_mode) || facts.st_size <= 0 ||
        is_kernel_interface((uint32_t)system.f_type))
        return ENOEXEC;
    request->facts = (struct target_file){NULL, (uint64_t)facts.st_size, facts.st_dev, facts.st_ino,
                                          facts.st_uid};
    /* O_NONBLOCK does not wait for the holder of a lease. */
    snprintf(self, sizeof(self), "/proc/self/fd/%d", place);
    request->file = open(self, O_RDONLY | O_NONBLOCK);
    /* The file is there, but we are not in the pid namespace of /proc. */
    if (request->file < 0)
        return errno == ENOENT ? ENOTSUP : last_errno();
    /* Any other is copied by the child, since a page fault or even a close could hang on it. */
    if (is_local_magic((uint32_t)system.f_type))
        return send_descriptor(request, request->file);
    if (facts.st_size > LARGEST_COPY)
        return EFBIG;
    request->copy = memfd_create("copy", 0);
    return request->copy < 0 ? last_errno() : 0;
}

static int copy_some(struct open_request *request)
{
    const ssize_t moved = sendfile(request->copy, request->file, NULL, COPY_STEP);

    if (moved <= 0)
        return EIO;
    request->copied += (uint64_t)moved;
    return request->copied < request->facts.size ? 0 : send_descriptor(request, request->copy);
}

/* Each step is a helper call, so that the timeout applies to one step and not to the whole copy of
 * a large file. */
static void take_step(void *data)
{
    struct open_request *request = data;

    request->error = request->file < 0 ? begin_request(request) : copy_some(request);
    if (request->error || request->sent) {
        cleanup_close(&request->file);
        cleanup_close(&request->copy);
    }
}

void target_files_end_helper(void)
{
    helper_deinit(&opener.helper);
    opener.helper.npassed = 0;
    if (opener.connected)
        FOR_EACH(end, opener.ends)
            close(*end);
    opener.connected = false;
}

static int run(void (*task)(void *), void *data, size_t size)
{
    if (monotonic_ns() - opener.stuck_at > TIMEOUT_RESET_NS)
        opener.helper.time_lost = 0;
    const int error = helper_call(&opener.helper, task, data, size);
    if (error) {
        opener.stuck_at = monotonic_ns();
        /* A descriptor that it sent must not be taken for the next answer. */
        target_files_end_helper();
    }
    return error;
}

static int fetch(struct open_request *request)
{
    const uint64_t began = monotonic_ns();

    if (!opener.connected && socketpair(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, opener.ends) != 0)
        return last_errno();
    opener.connected = true;
    request->socket = opener.ends[1];
    TRY(helper_pass_fd(&opener.helper, request->socket));
    while (!request->sent) {
        if (request->copy >= 0 && monotonic_ns() - began > LONGEST_COPY_NS) {
            target_files_end_helper();
            return ETIMEDOUT;
        }
        TRY(run(take_step, request, sizeof(*request)));
        TRY(request->error);
    }
    return 0;
}

int target_file_open(pid_t root, const char *path, struct target_file *out)
{
    return target_file_open_in(root ? proc_path(root, "root").text : NULL, path, out);
}

int target_file_open_in(const char *root, const char *path, struct target_file *out)
{
    struct open_request request = {.file = -1, .copy = -1};

    if (strlcpy(request.root, root ? root : "", sizeof(request.root)) >= sizeof(request.root) ||
        strlcpy(request.path, path, sizeof(request.path)) >= sizeof(request.path))
        return ENAMETOOLONG;
    TRY(fetch(&request));
    AUTO_CLOSE const int fd = receive_descriptor();
    request.facts.mapping = mmap(NULL, request.facts.size, PROT_READ, MAP_PRIVATE, fd, 0);
    if (request.facts.mapping == MAP_FAILED)
        return last_errno();
    *out = request.facts;
    return 0;
}

int target_file_of_map(pid_t tid, const struct proc_map *map, struct target_file *out)
{
    const struct proc_path path =
        proc_path(tid, "map_files/%jx-%jx", (uintmax_t)map->start, (uintmax_t)map->end);

    return target_file_open(0, path.text, out);
}

int target_file_of_program(pid_t tid, struct target_file *out)
{
    return target_file_open(0, proc_path(tid, "exe").text, out);
}

/* The kernel makes the copy, and so gives EFAULT where our own would get SIGBUS. */
bool target_file_read(const struct target_file *file, uint64_t offset, void *buffer, size_t size)
{
    if (offset > file->size || size > file->size - offset)
        return false;
    for (size_t done = 0; done < size;) {
        const struct iovec to = {(char *)buffer + done, size - done};
        const struct iovec from = {(char *)file->mapping + offset + done, size - done};
        /* As the local side, the mapping is read by a plain copy, with no pages to pin. */
        const ssize_t moved = process_vm_writev(gettid(), &from, 1, &to, 1, 0);

        if (moved <= 0)
            return false;
        done += (size_t)moved;
    }
    return true;
}

void target_file_close(struct target_file *file)
{
    if (file->mapping)
        munmap(file->mapping, file->size);
    *file = (struct target_file){0};
}

struct memory_request {
    pid_t tid;
    uint64_t address;
    size_t size;
    bool whole;
    char bytes[MEMORY_STEP];
};

static void peek_memory(void *data)
{
    struct memory_request *peek = data;
    AUTO_CLOSE const int memory = open(proc_path(peek->tid, "mem").text, O_RDONLY);

    peek->whole = memory >= 0 && pread(memory, peek->bytes, peek->size, (off_t)peek->address) ==
                                     (ssize_t)peek->size;
}

bool target_memory_read(pid_t tid, uint64_t address, void *buffer, size_t size)
{
    for (size_t done = 0; done < size; done += MEMORY_STEP) {
        struct memory_request peek = {tid, address + done, .size = MIN(size - done, MEMORY_STEP)};

        if (run(peek_memory, &peek, offsetof(struct memory_request, bytes) + peek.size) != 0 ||
            !peek.whole)
            return false;
        memcpy((char *)buffer + done, peek.bytes, peek.size);
    }
    return true;
}
