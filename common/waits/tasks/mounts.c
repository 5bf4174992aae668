/* From a path or a descriptor to its mount, by the thread's table of mounts. */
#include <stdio.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "kernel/filesystems.h"
#include "kernel/helper_call.h"
#include "waits/tasks/files.h"

/* Hundreds of threads can be stuck on one of thousands of mounts, so the last table is kept. */
const struct vector *mounts_of(const struct waiter *waiter)
{
    enum { KEPT_MS = 500 };
    static struct {
        struct arena arena;
        struct vector mounts;
        const char *view;
        uint64_t read_at;
    } kept;
    AUTO_ARENA struct arena arena = {0};
    SCOPED_LINES(lines);
    const char *namespace = read_link(&arena, AT_FDCWD, proc_path(waiter->tid, "ns/mnt").text);
    const char *root = read_link(&arena, AT_FDCWD, proc_path(waiter->tid, "root").text);
    const char *view = namespace && root ? arena_printf(&arena, "%s%s", namespace, root) : NULL;
    struct mount_line mount;

    if (view && kept.view && equal(view, kept.view) &&
        monotonic_ns() - kept.read_at < KEPT_MS * NS_PER_MS)
        return &kept.mounts;
    kept.view = NULL;
    kept.mounts.count = 0;
    arena_reset(&kept.arena);
    if (lines_open(&lines, AT_FDCWD, proc_path(waiter->tid, "mountinfo").text) != 0)
        return &kept.mounts;
    for (const char *line; (line = lines_next(&lines));)
        if (parse_mount_line(&kept.arena, line, &mount) && VECTOR_ADD(&kept.mounts, mount) != 0)
            return &kept.mounts;
    kept.view = view ? arena_strdup(&kept.arena, view) : NULL;
    kept.read_at = monotonic_ns();
    return &kept.mounts;
}

struct mount_line keep_mount(const struct waiter *waiter, const struct mount_line *mount)
{
    if (!mount)
        return (struct mount_line){0};
    const struct mount_line copy = {
        .id = mount->id,
        .device = mount->device,
        .point = arena_strdup(waiter->arena, mount->point),
        .type = arena_strdup(waiter->arena, mount->type),
        .source = arena_strdup(waiter->arena, mount->source ? mount->source : ""),
        .server = mount->server ? arena_strdup(waiter->arena, mount->server) : NULL};
    return waiter->arena->exhausted ? (struct mount_line){0} : copy;
}

bool is_fuse(const struct mount_line *mount)
{
    return mount->type && after_prefix(mount->type, "fuse") && !equal(mount->type, "fusectl");
}

bool is_served(const struct mount_line *mount)
{
    return mount->type && !is_local_type(mount->type, strlen(mount->type));
}

/* ---- Paths ---- */

/* Of two on one directory, the later is on top. */
static const struct mount_line *mount_at(const struct vector *mounts, const char *path)
{
    const struct mount_line *found = NULL;

    FOR_EACH_IN(const struct mount_line, mount, mounts)
        if (equal(mount->point, path))
            found = mount;
    return found;
}

static const struct mount_line *mount_above(const struct vector *mounts, const char *path)
{
    const struct mount_line *found = NULL;

    FOR_EACH_IN(const struct mount_line, mount, mounts)
        if (path_within(mount->point, path) &&
            (!found || strlen(mount->point) >= strlen(found->point)))
            found = mount;
    return found;
}

static struct helper helper;

/* A lookup could start an automount, and the links of /proc differ by who reads them. */
static bool may_look_into(const struct mount_line *mount)
{
    return !mount ||
           (!is_served(mount) && !equal(mount->type, "autofs") && !equal(mount->type, "proc"));
}

struct path_walk {
    const struct waiter *waiter;
    const struct vector *mounts;
    char done[PATH_MAX]; /* has no links, as far as they could be read */
    const char *rest;
    int links_left;
};

/* If the last name of `done` is a symbolic link, puts its target before the rest. */
static void follow_link(struct path_walk *walk)
{
    char text[PATH_MAX];
    const int length =
        snprintf(text, sizeof(text), "/proc/%d/root%s", walk->waiter->tid, walk->done);

    if (length >= (int)sizeof(text) || helper_budget_spent(&helper) ||
        helper_call(&helper, read_link_in_place, text, sizeof(text)) != 0) {
        walk->links_left = 0;
    } else if (text[0]) {
        walk->links_left--;
        walk->rest = arena_printf(walk->waiter->arena, "%s/%s", text, walk->rest);
        *(text[0] == '/' ? walk->done : strrchr(walk->done, '/')) = '\0';
    }
}

static bool follows_last_link(const struct waiter *waiter)
{
    static const char *const prefixes[] = {"unlink", "rename",  "rmdir",    "mkdir", "mknod",
                                           "link",   "symlink", "readlink", "lstat", "lchown"};

    FOR_EACH(prefix, prefixes)
        if (waiter->call && after_prefix(waiter->call, *prefix))
            return false;
    return true;
}

/* False at the end of the path. */
static bool take_name(struct path_walk *walk)
{
    const char *name = walk->rest ? walk->rest + strspn(walk->rest, "/") : "";
    const size_t length = strcspn(name, "/");
    const size_t used = strlen(walk->done);

    if (length == 0 || used + length + sizeof("/") > sizeof(walk->done))
        return false;
    walk->rest = name + length;
    if (length == 2 && after_prefix(name, "..")) {
        *(used ? strrchr(walk->done, '/') : walk->done) = '\0';
    } else if (length > 1 || *name != '.') {
        snprintf(walk->done + used, sizeof(walk->done) - used, "/%.*s", (int)length, name);
        if (!may_look_into(mount_above(walk->mounts, walk->done)))
            walk->links_left = 0;
        if (walk->links_left > 0 && (*walk->rest || follows_last_link(walk->waiter)))
            follow_link(walk);
    }
    return true;
}

int add_file_by_path(const struct waiter *waiter, const char *path, struct vector *out)
{
    enum { MOST_LINKS = 40 };
    struct path_walk walk = {waiter, mounts_of(waiter), "", path, MOST_LINKS};
    const size_t before = out->count;

    while (take_name(&walk))
        continue;
    helper_deinit(&helper);
    struct stuck_file file = {.path = arena_strdup(waiter->arena, walk.done[0] ? walk.done : "/")};
    if (!file.path)
        return fail_memory();
    for (char *slash = strchr(walk.done, '\0'); slash; slash = strrchr(walk.done, '/')) {
        *slash = '\0';
        const struct mount_line *mount = mount_at(walk.mounts, walk.done[0] ? walk.done : "/");

        if (mount && is_served(mount)) {
            file.mount = keep_mount(waiter, mount);
            TRY(VECTOR_ADD(out, file));
        }
    }
    if (out->count > before)
        return 0;
    file.mount = keep_mount(waiter, mount_above(walk.mounts, file.path));
    return VECTOR_ADD(out, file);
}

/* ---- Descriptors and directories ---- */

struct link_question {
    struct proc_path link;
    uint64_t device;
};

/* With nothing asked for, the kernel gives the device and sends no request. */
static void ask_for_device(void *context)
{
    struct link_question *question = context;
    struct statx attributes;

    if (statx(AT_FDCWD, question->link.text, AT_STATX_DONT_SYNC, 0, &attributes) == 0)
        question->device = makedev(attributes.stx_dev_major, attributes.stx_dev_minor);
}

struct stuck_file file_of_link(const struct waiter *waiter, const char *link, uint64_t mount_id)
{
    struct link_question question = {.link = proc_path(waiter->tid, "%s", link)};
    struct stuck_file file = {.path = read_link(waiter->arena, AT_FDCWD, question.link.text)};

    if (!file.path || file.path[0] != '/')
        return file;
    FOR_EACH_IN(const struct mount_line, mount, mounts_of(waiter)) {
        if (mount->id == mount_id) {
            file.mount = keep_mount(waiter, mount);
            return file;
        }
    }
    /* A mount that hangs has often been detached, with umount -l. */
    if (!helper_budget_spent(&helper))
        helper_call(&helper, ask_for_device, &question, sizeof(question));
    helper_deinit(&helper);
    file.mount = mount_of_device(waiter, question.device);
    return file;
}

struct mount_line mount_of_device(const struct waiter *waiter, uint64_t device)
{
    FOR_EACH_IN(const struct mount_line, mount, mounts_of(waiter))
        if (mount->device == device)
            return keep_mount(waiter, mount);
    return (struct mount_line){.device = device};
}
