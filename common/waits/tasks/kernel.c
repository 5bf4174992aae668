/* State D: where in the kernel a thread sleeps, on which file, and what that suggests. */
#include <signal.h>

#include "waits/tasks/files.h"

void add_kernel_detail(const struct waiter *waiter, const char *stack, struct wait *out)
{
    AUTO_ARENA struct arena arena = {0};
    const char *status = read_thread_file(&arena, waiter->tid, "status");
    const struct proc_set own = signals_in_status(status, "SigPnd:");
    const struct proc_set shared = signals_in_status(status, "ShdPnd:");

    add_string(&out->detail, "wchan", waiter->wchan);
    add_known(&out->detail, "kill_pending", PROC_VALUE_BOOL,
              proc_set_has(&own, PROC_SIGNALS_UNKNOWN)
                  ? PROC_UNKNOWN
                  : proc_set_has(&own, SIGKILL) || proc_set_has(&shared, SIGKILL));
    if (!stack) {
        add_null(&out->detail, "kernel_stack");
        return;
    }
    struct builder frames = add_group(&out->detail, "kernel_stack", PROC_VALUE_LIST);
    /* A line is like "[<0>] pipe_read+0x2f4/0x450". */
    for (const char *line = stack; line; line = next_line(line)) {
        const char *name = line;

        skip_words(&name, 1);
        skip_blanks(&name);
        add_bytes(&frames, NULL, name, strcspn(name, "+ \n"), false);
    }
}

/* ---- A server's file system ---- */

static bool is_networked(const struct mount_line *mount)
{
    static const char *const types[] = {"nfs", "nfs4", "cifs",   "smb3",   "ceph",
                                        "9p",  "afs",  "lustre", "beegfs", "virtiofs"};

    FOR_EACH(type, types)
        if (mount->type && equal(mount->type, *type))
            return true;
    return false;
}

/* The address that the kernel uses, or else the name in "server:/export" or "//server/share". */
static const char *server_of(struct arena *arena, const struct mount_line *mount)
{
    const char *share = after_prefix(mount->source, "//");
    const char *path = strstr(mount->source, ":/");

    if (mount->server)
        return mount->server;
    if (share)
        return arena_strndup(arena, share, strcspn(share, "/"));
    return path ? arena_strndup(arena, mount->source, (size_t)(path - mount->source)) : NULL;
}

/* For a call that names no file: the mount of a server, if the thread has only one. */
static struct mount_line only_networked_mount(const struct waiter *waiter)
{
    const struct mount_line *found = NULL;

    FOR_EACH_IN(const struct mount_line, mount, mounts_of(waiter)) {
        if (!is_networked(mount))
            continue;
        if (found && found->device != mount->device)
            return keep_mount(waiter, NULL);
        found = mount;
    }
    return keep_mount(waiter, found);
}

static void explain_server(const struct waiter *waiter, const struct stuck_file *file,
                           struct wait *out)
{
    const struct mount_line *mount = &file->mount;
    const char *server = mount->type ? server_of(waiter->arena, mount) : NULL;

    out->kind = "network_fs";
    out->object = file->path ? file->path : mount->point;
    out->phrase = mount->type ? arena_printf(waiter->arena, "for %s on the %s mount %s of %s",
                                             file->path ? file->path : "a file", mount->type,
                                             mount->point, mount->source)
                              : "for the server of a file system";
    if (server)
        out->advice =
            arena_printf(waiter->arena, "ss -tino dst %s", shell_word(waiter->arena, server));
    add_string(&out->detail, "server", server);
}

/* ---- A frozen file system ---- */

/* fork and exit wait for a lock of the same kind while a process is moved to another cgroup. */
static bool waits_for_thaw(const struct waiter *waiter, const char *stack,
                           const struct stuck_file *file)
{
    return sleeps_within(waiter, stack, "sb_start_ mnt_want_write") ||
           (sleeps_within(waiter, stack, "percpu_rwsem_wait percpu_down_read") &&
            !sleeps_within(waiter, stack, "cgroup") && file->mount.point &&
            !after_prefix(file->mount.type, "cgroup"));
}

static void explain_frozen(const struct waiter *waiter, const struct stuck_file *file,
                           struct wait *out)
{
    const char *point = file->mount.point;

    out->kind = "frozen_fs";
    out->object = file->path;
    out->phrase = "to write to a frozen file system";
    if (!point || !file->path)
        return;
    out->phrase = arena_printf(waiter->arena, "to write to %s on the frozen file system %s",
                               file->path, point);
    out->advice = arena_printf(waiter->arena, "%sfsfreeze --unfreeze %s",
                               namespace_prefix(waiter, "mnt"), shell_word(waiter->arena, point));
}

/* ---- The rest ---- */

static void explain_memory_limit(const struct waiter *waiter, struct wait *out)
{
    out->kind = "memory_limit";
    out->object = memory_group_of(waiter);
    out->phrase = arena_printf(waiter->arena, "for memory, as cgroup %s is at its limit",
                               out->object ? out->object : "?");
    out->advice = arena_printf(waiter->arena, "plimit %d", waiter->pid);
    add_string(&out->detail, "cgroup", out->object);
}

static const char *likely_cause(const struct waiter *waiter, const char *stack)
{
    static const struct {
        const char *functions, *cause;
    } causes[] = {
        {"balance_dirty_pages", "dirty pages to be written"},
        {"handle_userfault", "a userfaultfd handler"},
        {"autofs", "an automounter"},
        {"coredump", "a core dump"},
        {"swap_page swapin", "a page from swap"},
        {"jbd2 wait_transaction xlog_ xfs_log_force wait_current_trans", "a journal"},
        {"writeback wb_wait_for_completion", "a write to storage"},
        {"mmap_read_lock mmap_write_lock lock_mm_and_find_vma", "the lock of an address space"},
        {"folio_wait folio_lock wait_on_page lock_page wait_on_buffer io_schedule submit_bio blk_ "
         "rq_qos dio_",
         "I/O"},
        {"rwsem mutex_lock d_alloc_parallel fdget_pos rtnl_lock", "a lock"},
    };

    FOR_EACH(each, causes)
        if (sleeps_within(waiter, stack, each->functions))
            return each->cause;
    return NULL;
}

static void explain_other(const struct waiter *waiter, const char *stack,
                          const struct stuck_file *file, struct wait *out)
{
    const char *cause = likely_cause(waiter, stack);
    const char *path = file->path;
    const char *wchan = waiter->wchan;

    out->kind = "kernel";
    out->object = path;
    out->phrase = arena_printf(waiter->arena, "in the kernel%s%s%s%s%s%s%s", wchan ? " (" : "",
                               wchan ? wchan : "", wchan ? ")" : "", cause ? " for " : "",
                               cause ? cause : "", path ? ", on " : "", path ? path : "");
    out->advice = stack || geteuid() == 0
                      ? "dmesg"
                      : arena_printf(waiter->arena, "sudo pwhy %d", waiter->pid);
}

/* Of the files of one call, a server's is the likeliest to hang, and then one that is written. */
static struct stuck_file likeliest(const struct vector *files)
{
    const struct stuck_file *best = NULL;

    FOR_EACH_IN(const struct stuck_file, file, files) {
        if (is_networked(&file->mount))
            return *file;
        if (!file->is_guess &&
            (!best || (file->mount.point && (best->only_read || !best->mount.point))))
            best = file;
    }
    return best ? *best : (struct stuck_file){0};
}

int find_kernel_wait(const struct waiter *waiter, struct wait *out)
{
    AUTO_VECTOR struct vector files = {0};

    /* These few let a signal end the wait, though the thread is no less stuck. */
    if (waiter->state != 'D' &&
        !sleeps_within(waiter, NULL, "handle_userfault autofs_wait rpc_wait p9_client"))
        return 0;
    const char *stack = read_kernel_stack(waiter);
    TRY(list_stuck_files(waiter, stack, &files));
    struct stuck_file file = likeliest(&files);

    out->nature = NATURE_BLOCKED;
    if (sleeps_within(waiter, stack, "over_high mem_cgroup_oom")) {
        explain_memory_limit(waiter, out);
    } else if (is_networked(&file.mount)) {
        explain_server(waiter, &file, out);
    } else if (sleeps_within(waiter, stack, "rpc_wait nfs_wait nfs4_ [nfs [cifs ceph_ p9_client")) {
        file = (struct stuck_file){.mount = only_networked_mount(waiter)};
        explain_server(waiter, &file, out);
    } else if (waits_for_thaw(waiter, stack, &file)) {
        explain_frozen(waiter, &file, out);
    } else {
        explain_other(waiter, stack, &file, out);
    }
    add_file_detail(&file, out);
    add_kernel_detail(waiter, stack, out);
    return 0;
}
