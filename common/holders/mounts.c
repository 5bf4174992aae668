#include "holders/mounts.h"

#include <sys/sysmacros.h>

#include "kernel/mountinfo.h"
#include "kernel/procfs.h"

void host_mounts_deinit(struct host_mounts *mounts)
{
    cache_deinit(&mounts->by_id);
    cache_deinit(&mounts->by_namespace);
    vector_deinit(&mounts->tables);
    arena_deinit(&mounts->arena);
}

static struct host_mount *parse_mount(struct arena *arena, const char *text, const char *root)
{
    struct host_mount *mount = arena_alloc(arena, sizeof(*mount));
    struct mount_line line;

    if (!mount || !parse_mount_line(arena, text, &line))
        return NULL;
    const char *deleted = strstr(line.top, "//deleted");
    *mount = (struct host_mount){
        .id = line.id,
        .parent = line.parent,
        .device = line.device,
        .root = deleted ? arena_strndup(arena, line.top, (size_t)(deleted - line.top)) : line.top,
        .point = equal(root, "/")         ? line.point
                 : equal(line.point, "/") ? root
                                          : arena_printf(arena, "%s%s", root, line.point),
        .type = line.type,
        .source = line.source ? line.source : "",
        .upper = line.upper,
        .propagates = line.propagates,
    };
    return mount->root && mount->point ? mount : NULL;
}

static struct mount_table *read_table(struct host_mounts *mounts, const char *path,
                                      struct mount_table facts)
{
    SCOPED_LINES(lines);
    struct mount_table *table = arena_alloc(&mounts->arena, sizeof(*table));

    facts.root = arena_strdup(&mounts->arena, facts.root);
    if (!table || !facts.root || lines_open(&lines, AT_FDCWD, path) != 0 ||
        vector_append(&mounts->tables, &table, sizeof(struct mount_table *)) != 0)
        return NULL;
    *table = facts;
    for (const char *line; (line = lines_next(&lines));) {
        struct host_mount *mount = parse_mount(&mounts->arena, line, table->root);

        if (!mount)
            continue;
        mount->table = table;
        mount->previous = table->last;
        table->last = mount;
        cache_add(&mounts->by_id, mount);
    }

    struct mount_table *first = cache_find(&mounts->by_namespace, table->name_space);
    if (first) {
        table->next = first->next;
        first->next = table;
    } else {
        cache_add(&mounts->by_namespace, table);
    }
    return table;
}

const struct mount_table *own_mount_table(struct host_mounts *mounts)
{
    if (!mounts->own)
        mounts->own =
            read_table(mounts, "/proc/self/mountinfo",
                       (struct mount_table){
                           .name_space = namespace_at(AT_FDCWD, "/proc/self/ns/mnt"), .root = "/"});
    return mounts->own;
}

static const struct mount_table *find_table(struct host_mounts *mounts, pid_t tid)
{
    AUTO_ARENA struct arena arena = {0};
    const struct mount_table facts = {
        .name_space = namespace_at(AT_FDCWD, proc_path(tid, "ns/mnt").text),
        .root = read_link(&arena, AT_FDCWD, proc_path(tid, "root").text),
        .tid = tid,
    };

    if (!facts.root || facts.root[0] != '/')
        return NULL;
    /* One that is not in a chroot sees all the mounts of its namespace. */
    for (const struct mount_table *table = cache_find(&mounts->by_namespace, facts.name_space);
         table; table = table->next)
        if (equal(table->root, facts.root) || equal(table->root, "/"))
            return table;
    return read_table(mounts, proc_path(tid, "mountinfo").text, facts);
}

static const struct mount_table *table_of(struct host_mounts *mounts, pid_t tid)
{
    const struct mount_table *own = own_mount_table(mounts);

    if (tid != 0 && tid != mounts->recent_tid) {
        mounts->recent = find_table(mounts, tid);
        mounts->recent_tid = tid;
    }
    return tid == 0 ? own : mounts->recent;
}

static int read_table_of(int pid, const char *name, void *mounts)
{
    (void)name;
    table_of(mounts, pid);
    return 0;
}

void read_all_mount_tables(struct host_mounts *mounts)
{
    if (mounts->has_all)
        return;
    AUTO_CLOSE const int directory = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    mounts->has_all = true;
    if (directory >= 0)
        walk_numbered(directory, read_table_of, mounts);
}

const struct host_mount *mount_with_id(struct host_mounts *mounts, uint64_t id, pid_t tid)
{
    own_mount_table(mounts);
    const struct host_mount *mount = cache_find(&mounts->by_id, id);
    if (mount || id == PROC_UNKNOWN)
        return mount;
    table_of(mounts, tid);
    /* A descriptor can have come from another namespace. */
    if (!cache_find(&mounts->by_id, id))
        read_all_mount_tables(mounts);
    return cache_find(&mounts->by_id, id);
}

const struct host_mount *mount_at_path(const struct mount_table *table, const char *path,
                                       uint64_t device)
{
    const struct host_mount *best = NULL;

    /* Of two on one mount point, the later is on top. */
    FOR_EACH_MOUNT(mount, table)
        if ((device == PROC_UNKNOWN || mount->device == device) &&
            path_within(mount->point, path) &&
            (!best || strlen(mount->point) > strlen(best->point)))
            best = mount;
    return best;
}

const struct host_mount *mount_held_through(struct host_mounts *mounts,
                                            const struct holding *holding)
{
    if (holding->mount_id != PROC_UNKNOWN)
        return mount_with_id(mounts, holding->mount_id, holding->tid);
    /* Without privilege, /proc tells only the device of a mapping. */
    return holding->path
               ? mount_at_path(table_of(mounts, holding->tid), holding->path, holding->file.device)
               : NULL;
}

bool mount_descends_from(struct host_mounts *mounts, const struct host_mount *mount,
                         uint64_t ancestor)
{
    /* The top one is its own parent, and tables that were read at different times can disagree. */
    enum { DEEPEST = 1000 };

    for (int depth = 0; mount && mount->parent != mount->id && depth < DEEPEST; depth++) {
        if (mount->parent == ancestor)
            return true;
        mount = cache_find(&mounts->by_id, mount->parent);
    }
    return false;
}

bool path_in_file_system(const struct host_mount *mount, const char *path, char *out, size_t size)
{
    const char *rest = path_within(mount->point, path);

    if (!rest)
        return false;
    strlcpy(out, equal(mount->root, "/") ? "" : mount->root, size);
    return strlcat(out, *out && equal(rest, "/") ? "" : rest, size) < size;
}

bool is_nameless_memory(struct host_mounts *mounts, const struct holding *holding)
{
    static const char *const names[] = {"/memfd:",        "/SYSV",  "/dev/zero",
                                        "/anon_hugepage", "/[aio]", "/secretmem",
                                        "/dmabuf:",       "/i915",  "/drm mm object"};
    bool looks_so = false;

    if (!holding->path || major(holding->file.device) != 0)
        return false;
    FOR_EACH(name, names)
        looks_so |= after_prefix(holding->path, *name) != NULL;
    /* A real file can have such a name too, but the kernel's own mounts are in no table. */
    return looks_so &&
           !mount_at_path(table_of(mounts, holding->tid), holding->path, holding->file.device);
}
