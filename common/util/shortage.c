#include "util/shortage.h"

#include <inttypes.h>
#include <stdatomic.h>
#include <sys/resource.h>

#include "util/util.h"

enum { RESERVED_DESCRIPTORS = 8, RESERVED_BYTES = 1 << 20 };

static atomic_uint shortages;
static atomic_int last_code;
__thread unsigned optional_depth;

/* The reserve belongs to the thread that traces. A child forked from that thread may have closed
 * its copy of the descriptors, so the owner's pid is kept. */
static __thread struct {
    pid_t process; /* 0 if nothing is kept */
    int descriptors[RESERVED_DESCRIPTORS];
    void *memory;
    bool is_spent;
} reserve;

static int count_shortage(int code)
{
    if (optional_depth == 0) {
        last_code = code;
        shortages++;
    }
    return code;
}

int note_shortage(int code)
{
    return is_shortage(code) ? count_shortage(code) : code;
}

int note_task_shortage(int code)
{
    return code == EAGAIN ? count_shortage(code) : note_shortage(code);
}

unsigned shortage_count(void)
{
    return shortages;
}

static uint64_t own_limit(int resource)
{
    struct rlimit limit;

    return getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY ? PROC_UNLIMITED
                                                                               : limit.rlim_cur;
}

static int fail_without_memory(void)
{
    const uint64_t space = own_limit(RLIMIT_AS);
    const uint64_t data = own_limit(RLIMIT_DATA);

    if (MIN(space, data) == PROC_UNLIMITED)
        return fail(ENOMEM, "out of memory; free some, or raise the memory.max of this program's "
                            "cgroup");
    return fail(ENOMEM,
                "out of memory: this program may use %" PRIu64 "K; raise that with ulimit -%c",
                MIN(space, data) / 1024, space <= data ? 'v' : 'd');
}

int fail_shortage(void)
{
    switch (atomic_load(&last_code)) {
    case EMFILE:
        return fail(EMFILE,
                    "out of file descriptors: this program may have %" PRIu64
                    " open; raise that with ulimit -n",
                    own_limit(RLIMIT_NOFILE));
    case ENFILE:
        return fail(ENFILE, "out of file descriptors: the system's table is full; close some "
                            "files, or raise fs.file-max");
    case EAGAIN:
        return fail(EAGAIN, "out of processes: this program cannot start a thread or a child; "
                            "raise ulimit -u, or the pids.max of its cgroup");
    default:
        return fail_without_memory();
    }
}

int shortage_since(unsigned mark, int result)
{
    return shortages == mark ? result : fail_shortage();
}

static int open_placeholder(void)
{
    return open("/", O_PATH | O_CLOEXEC);
}

int require_descriptors(size_t count)
{
    if (count == 0)
        return 0;
    const unsigned mark = shortages;
    AUTO_CLOSE const int held = open_placeholder();

    return held < 0 ? shortage_since(mark, 0) : require_descriptors(count - 1);
}

/* dlopen and the name service try one place after another, so a later error may have overwritten
 * the errno of a shortage. So this tests whether descriptors and memory can be had now. */
void *counted_lookup(void *found)
{
    enum { DESCRIPTORS = 2, BYTES = 16 << 20 };

    if (found || is_shortage(note_shortage(errno)) || require_descriptors(DESCRIPTORS) != 0)
        return found;
    void *room = mmap(NULL, BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (room != MAP_FAILED)
        munmap(room, BYTES);
    return NULL;
}

static void give_up_reserve(void)
{
    FOR_EACH(fd, reserve.descriptors)
        cleanup_close(fd);
    if (reserve.memory != MAP_FAILED)
        munmap(reserve.memory, RESERVED_BYTES);
    reserve.process = 0;
}

int keep_reserve(void)
{
    const unsigned mark = shortages;

    if (reserve.process == getpid())
        return 0;
    FOR_EACH(fd, reserve.descriptors)
        *fd = open_placeholder();
    reserve.memory =
        mmap(NULL, RESERVED_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    reserve.process = getpid();
    reserve.is_spent = false;
    if (shortages != mark)
        give_up_reserve();
    return shortage_since(mark, 0);
}

int renew_reserve(void)
{
    return reserve.is_spent ? keep_reserve() : 0;
}

void drop_reserve(void)
{
    if (reserve.process == getpid())
        give_up_reserve();
    reserve.is_spent = false;
}

bool retry_after_shortage(void)
{
    if (!is_shortage(errno) || optional_depth > 0 || reserve.process != getpid()) {
        note_shortage(errno);
        return false;
    }
    give_up_reserve();
    reserve.is_spent = true;
    return true;
}
