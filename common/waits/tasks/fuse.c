/* A thread that waits for a FUSE daemon, and the daemon of a connection. */
#include <inttypes.h>
#include <stdio.h>
#include <sys/sysmacros.h>

#include "sources/live/host/index.h"
#include "waits/tasks/files.h"

enum { MISC_MAJOR = 10, FUSE_MINOR = 229, KERNEL_MINOR_BITS = 20 };

/* A connection is named by the device of its file system, as the kernel encodes that. */
static uint64_t connection_of(const struct mount_line *mount)
{
    return (uint64_t)major(mount->device) << KERNEL_MINOR_BITS | minor(mount->device);
}

/* PROC_UNKNOWN unless fusectl is mounted, and the connection is ours to look at. */
static uint64_t count_requests(const struct mount_line *mount)
{
    char path[64];

    snprintf(path, sizeof(path), "/sys/fs/fuse/connections/%" PRIu64 "/waiting",
             connection_of(mount));
    return read_number(AT_FDCWD, path);
}

/* ---- Daemons ---- */

struct daemon {
    pid_t pid;
    uint64_t connection; /* PROC_UNKNOWN on older kernels, and until it is mounted */
};

static int list_daemons(struct vector *out)
{
    AUTO_VECTOR struct vector openers = {0};
    const int error = host_device_openers(makedev(MISC_MAJOR, FUSE_MINOR), &openers);

    FOR_EACH_IN(const struct opener, opener, &openers) {
        AUTO_ARENA struct arena arena = {0};
        char name[32];

        snprintf(name, sizeof(name), "fdinfo/%d", opener->fd);
        const struct daemon daemon = {
            opener->pid,
            key_number(read_thread_file(&arena, opener->tid, name), "fuse_connection:", 10)};
        TRY(VECTOR_ADD(out, daemon));
    }
    return is_shortage(error) ? error : 0;
}

static bool is_served_by_any(const struct vector *daemons, const struct mount_line *mount)
{
    FOR_EACH_IN(const struct daemon, daemon, daemons)
        if (daemon->connection == connection_of(mount))
            return true;
    return false;
}

/* Most daemons are given their mount point as an argument, perhaps a relative one. */
static bool names_mount(pid_t pid, const struct mount_line *mount)
{
    AUTO_ARENA struct arena arena = {0};
    char *words;
    size_t size;

    if (!mount->point ||
        read_file(&arena, AT_FDCWD, proc_path(pid, "cmdline").text, &words, &size) != 0)
        return false;
    for (size_t at = strlen(words) + 1; at < size; at += strlen(words + at) + 1) {
        const char *word = words + at;
        const size_t length = strlen(word) - (word[0] && strchr(word, '\0')[-1] == '/');
        const size_t whole = strlen(mount->point);

        if (length > 0 && length <= whole &&
            strncmp(mount->point + whole - length, word, length) == 0 &&
            (length == whole || mount->point[whole - length - 1] == '/'))
            return true;
    }
    return false;
}

static int add_daemons(const struct vector *daemons, const struct stuck_file *file,
                       struct wait *out)
{
    const enum wait_certainty certainty = file->is_guess ? WAIT_GUESS : WAIT_CERTAIN;
    const size_t before = out->holders.count;
    bool kernel_tells = false;

    FOR_EACH_IN(const struct daemon, daemon, daemons) {
        kernel_tells |= daemon->connection != PROC_UNKNOWN;
        if (daemon->connection == connection_of(&file->mount))
            TRY(add_wait_holder(out, (struct wait_holder){daemon->pid, 0, certainty, NULL}));
    }
    if (kernel_tells)
        return 0;
    FOR_EACH_IN(const struct daemon, daemon, daemons)
        if (names_mount(daemon->pid, &file->mount))
            TRY(add_wait_holder(out, (struct wait_holder){daemon->pid, 0, WAIT_GUESS,
                                                          "its arguments name the mount"}));
    if (out->holders.count > before || before > 0)
        return 0;
    FOR_EACH_IN(const struct daemon, daemon, daemons)
        TRY(add_wait_holder(out, (struct wait_holder){daemon->pid, 0, WAIT_ONE_OF_SEVERAL,
                                                      "it has /dev/fuse open"}));
    if (out->holders.count == 1)
        ((struct wait_holder *)out->holders.items)->certainty = WAIT_GUESS;
    return 0;
}

/* ---- Which mount ---- */

/* Keeps the files on a FUSE mount that has, or may have, a request outstanding. */
static int keep_fuse_files(const struct vector *files, const struct vector *daemons,
                           bool is_in_fuse, struct vector *out)
{
    FOR_EACH_IN(const struct stuck_file, file, files) {
        const struct mount_line *mount = &file->mount;
        const bool is_detached = !mount->type && mount->device;

        if ((is_fuse(mount) || (is_detached && (is_in_fuse || is_served_by_any(daemons, mount)))) &&
            count_requests(mount) != 0)
            TRY(VECTOR_ADD(out, *file));
    }
    return 0;
}

/* For a call that names no file, such as sync, or close, whose descriptor is gone by then. */
static int guess_at_mounts(const struct waiter *waiter, struct vector *out)
{
    FOR_EACH_IN(const struct mount_line, mount, mounts_of(waiter)) {
        if (!is_fuse(mount) || count_requests(mount) == 0)
            continue;
        const struct stuck_file file = {.mount = keep_mount(waiter, mount), .is_guess = true};
        TRY(VECTOR_ADD(out, file));
    }
    return 0;
}

/* What all the candidates have in common. Of those that the call names, the first is taken. */
static struct stuck_file common_part(const struct vector *files)
{
    const struct stuck_file *first = files->items;
    struct stuck_file common = first ? *first : (struct stuck_file){0};

    FOR_EACH_IN(const struct stuck_file, file, files) {
        if (file->is_guess && file != first)
            common.path = NULL;
        if (file->is_guess && file->mount.device != common.mount.device)
            common.mount = (struct mount_line){0};
    }
    return common;
}

static int explain_request(const struct waiter *waiter, const struct vector *daemons,
                           const struct vector *files, struct wait *out)
{
    const struct stuck_file file = common_part(files);
    const uint64_t connection = file.mount.device ? connection_of(&file.mount) : PROC_UNKNOWN;

    out->kind = "fuse";
    out->nature = NATURE_BLOCKED;
    out->object = file.path ? file.path : file.mount.point;
    out->link = "served by";
    if (file.path && file.mount.point)
        out->phrase =
            arena_printf(waiter->arena, "for %s on the FUSE mount %s", file.path, file.mount.point);
    else if (file.path)
        out->phrase = arena_printf(waiter->arena, "for %s on a detached FUSE mount", file.path);
    else if (file.mount.point)
        out->phrase = arena_printf(waiter->arena, "for the FUSE mount %s", file.mount.point);
    else
        out->phrase = "for a FUSE mount";
    add_file_detail(&file, out);
    add_known(&out->detail, "connection", PROC_VALUE_UINT, connection);
    add_known(&out->detail, "requests", PROC_VALUE_UINT,
              file.mount.device ? count_requests(&file.mount) : PROC_UNKNOWN);
    FOR_EACH_IN(const struct stuck_file, each, files)
        TRY(add_daemons(daemons, each, out));
    settle_certainty(out);
    /* A connection whose device is closed fails every request, so someone has it. */
    const struct wait_holder *first = out->holders.items;
    const bool may_be_hidden = (!first || first->note) && has_unseen_processes();

    out->holders_unknown = !first || may_be_hidden;
    /* An abort fails every call on the mount, so it comes only after all else has been seen. */
    if (may_be_hidden && geteuid() != 0)
        out->advice = arena_printf(waiter->arena, "sudo pwhy %d", waiter->pid);
    else if (file.mount.device && !file.is_guess)
        out->advice = arena_printf(
            waiter->arena, "echo 1 > /sys/fs/fuse/connections/%" PRIu64 "/abort", connection);
    return 0;
}

/* ---- The whole ---- */

static bool waits_for_request(const struct waiter *waiter, const char *stack)
{
    if (waiter->wchan || stack)
        return waiter->state == 'S' &&
               sleeps_within(waiter, stack, "fuse_dev_do_read fuse_dev_read");
    const char *path = is_in_call(waiter, "read") || is_in_call(waiter, "splice")
                           ? read_link(waiter->arena, AT_FDCWD,
                                       proc_path(waiter->tid, "fd/%d", (int)waiter->args[0]).text)
                           : NULL;
    return path && equal(path, "/dev/fuse");
}

static bool has_candidate(const struct vector *files)
{
    FOR_EACH_IN(const struct stuck_file, file, files)
        if (is_fuse(&file->mount) || (!file->mount.type && file->mount.device))
            return true;
    return false;
}

/*
 * A request is awaited in a function of FUSE's own. But a thread that waits for a page to be read,
 * or for an inode's lock behind such a request, is in state D, and only its file tells.
 */
int find_fuse_wait(const struct waiter *waiter, struct wait *out)
{
    AUTO_VECTOR struct vector files = {0};
    AUTO_VECTOR struct vector daemons = {0};
    AUTO_VECTOR struct vector candidates = {0};
    const char *stack = waiter->state == 'D' || !waiter->wchan ? read_kernel_stack(waiter) : NULL;

    if (waits_for_request(waiter, stack)) {
        out->kind = "fuse_request";
        out->nature = NATURE_FOR_WORK;
        out->object = "/dev/fuse";
        out->phrase = "for a request to its FUSE mount";
        return 0;
    }
    const bool is_in_fuse = sleeps_within(waiter, stack, "request_wait_answer fuse_");
    if ((!is_in_fuse && waiter->state != 'D') ||
        sleeps_within(waiter, stack, "mem_cgroup fuse_dev_"))
        return 0;
    stack = stack ? stack : read_kernel_stack(waiter);
    TRY(list_stuck_files(waiter, stack, &files));
    if (!is_in_fuse && !has_candidate(&files))
        return 0;
    TRY(list_daemons(&daemons));
    TRY(keep_fuse_files(&files, &daemons, is_in_fuse, &candidates));
    if (candidates.count == 0 && !is_in_fuse)
        return 0;
    if (candidates.count == 0)
        TRY(guess_at_mounts(waiter, &candidates));
    TRY(explain_request(waiter, &daemons, &candidates, out));
    add_kernel_detail(waiter, stack, out);
    return 0;
}
