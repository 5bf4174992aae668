/* Looks at one descriptor of a waiter, without opening its file and without hanging on it. */
#include <sys/sysmacros.h>

#include "sources/live/live.h"
#include "waits/descriptors/descriptors.h"

struct helper *descriptor_helper(void)
{
    static struct helper helper;

    return &helper;
}

void end_descriptor_helper(void)
{
    helper_deinit(descriptor_helper());
}

struct link_question {
    struct proc_path path;
    bool answered;
    struct statx attributes;
};

static void ask_link(void *data)
{
    struct link_question *question = data;

    question->answered = statx(AT_FDCWD, question->path.text, AT_STATX_DONT_SYNC,
                               STATX_TYPE | STATX_INO, &question->attributes) == 0;
}

bool stat_proc_link(struct proc_path path, struct statx *out)
{
    struct link_question question = {.path = path};

    helper_call(descriptor_helper(), ask_link, &question, sizeof(question));
    *out = question.attributes;
    return question.answered;
}

struct file_id file_id_of(const struct statx *attributes)
{
    return (struct file_id){makedev(attributes->stx_dev_major, attributes->stx_dev_minor),
                            attributes->stx_ino};
}

/* The link of a pipe or a socket tells all but the device, which is that of any other. */
static bool identify_by_link(struct awaited *awaited)
{
    static uint64_t pipe_device;
    const char *socket = after_prefix(awaited->link, "socket:[");
    const char *pipe = after_prefix(awaited->link, "pipe:[");
    struct stat attributes;
    int ends[2];

    if (pipe && pipe_device == 0 && pipe2(ends, O_CLOEXEC) == 0) {
        pipe_device = fstat(ends[0], &attributes) == 0 ? attributes.st_dev : 0;
        close(ends[0]);
        close(ends[1]);
    }
    awaited->format = socket ? S_IFSOCK : pipe ? S_IFIFO : 0;
    awaited->file = (struct file_id){pipe ? pipe_device : 0, number_at(pipe ? pipe : socket, 10)};
    return true;
}

bool identify_awaited(struct awaited *awaited)
{
    const struct waiter *waiter = awaited->waiter;
    const struct proc_path path = proc_path(waiter->tid, "fd/%d", awaited->fd);
    struct statx attributes;

    awaited->link = read_link(waiter->arena, AT_FDCWD, path.text);
    if (!awaited->link)
        return false;
    if (awaited->link[0] != '/')
        return identify_by_link(awaited);
    if (!stat_proc_link(path, &attributes))
        return false;
    awaited->format = attributes.stx_mode & S_IFMT;
    awaited->file = file_id_of(&attributes);
    awaited->rdev = makedev(attributes.stx_rdev_major, attributes.stx_rdev_minor);
    return true;
}

int explain_awaited(struct awaited *awaited, struct wait *out)
{
    static awaited_explainer *const kinds[] = {explain_pipe, explain_socket, explain_terminal,
                                               explain_event};

    if (!identify_awaited(awaited))
        return 0;
    add_number(&out->detail, "fd", PROC_VALUE_UINT, (uint64_t)awaited->fd);
    add_symbol(&out->detail, "direction", direction_name(awaited->direction), 0);
    out->object = awaited->link;
    for (size_t i = 0; i < COUNT(kinds) && !out->kind; i++)
        TRY(kinds[i](awaited, out));
    return 0;
}

const char *read_fdinfo_of(struct arena *arena, pid_t tid, int fd)
{
    char *text;

    return read_file(arena, AT_FDCWD, proc_path(tid, "fdinfo/%d", fd).text, &text, NULL) == 0
               ? text
               : NULL;
}

struct copy_question {
    struct opener owner;
    uint64_t inode;
    int (*ask)(int copy);
    int answer;
};

static bool has_inode(int directory, const char *path, uint64_t inode)
{
    struct statx now;

    return statx(directory, path, AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_INO, &now) == 0 &&
           now.stx_ino == inode;
}

static void ask_copy(void *data)
{
    struct copy_question *question = data;
    const struct opener *owner = &question->owner;
    AUTO_CLOSE const int process = pidfd_open(owner->pid, 0);

    /* If a file has taken the number meanwhile, closing a copy would flush that file. */
    if (process < 0 ||
        !has_inode(AT_FDCWD, proc_path(owner->pid, "fd/%d", owner->fd).text, question->inode))
        return;
    AUTO_CLOSE const int copy = pidfd_getfd(process, owner->fd, 0);
    if (copy >= 0 && has_inode(copy, "", question->inode))
        question->answer = question->ask(copy);
}

int ask_descriptor_copy(const struct opener *owner, uint64_t inode, int (*ask)(int copy))
{
    struct copy_question question = {*owner, inode, ask, -1};

    if (procfs_is_ours() && !helper_budget_spent(descriptor_helper()))
        helper_call(descriptor_helper(), ask_copy, &question, sizeof(question));
    return question.answer;
}

bool read_waiter_memory(const struct waiter *waiter, uint64_t address, void *buffer, size_t size)
{
    return size == 0 || read_unless_hung(waiter->proc, address, buffer, size) == size;
}

bool is_single_threaded(const struct waiter *waiter)
{
    return live_of(waiter->proc)->stat.field[STAT_THREADS] == 1;
}

bool sleeps_in(const struct waiter *waiter, const char *part_of_function)
{
    return waiter->wchan && strstr(waiter->wchan, part_of_function);
}

const char *direction_name(enum direction direction)
{
    return direction == READING ? "read" : "write";
}
