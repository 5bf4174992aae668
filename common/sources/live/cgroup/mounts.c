/* The mounts of cgroup hierarchies, wherever they are. */
#include <sys/stat.h>

#include "kernel/mountinfo.h"
#include "sources/live/cgroup/hierarchy.h"
#include "util/files.h"
#include "util/target_read.h"

/* False if something else has been mounted over it, or over a directory above it. */
static bool is_reachable(const struct mount_line *mount)
{
    struct stat status;

    return TARGET_READ(stat(mount->point, &status)) == 0 && status.st_dev == mount->device;
}

/* False unless this line of mountinfo is about a hierarchy that we can reach. */
static bool parse_cgroup_mount(struct arena *arena, const char *line, struct cgroup_mount *out)
{
    struct mount_line mount;

    if (!strstr(line, " - cgroup") || !parse_mount_line(arena, line, &mount) ||
        !(equal(mount.type, "cgroup") || equal(mount.type, "cgroup2")) || !is_reachable(&mount))
        return false;
    /* The options of the file system are the last word. */
    *out = (struct cgroup_mount){
        .options = equal(mount.type, "cgroup2") ? "" : arena_strdup(arena, strrchr(line, ' ') + 1),
        .top = mount.top,
        .point = mount.point};
    return out->options != NULL;
}

struct mount_table {
    struct arena arena;
    struct vector mounts;
    uint64_t read_at;
};

static int add_mount(struct mount_table *table, const struct cgroup_mount *mount)
{
    FOR_EACH_IN(struct cgroup_mount, earlier, &table->mounts) {
        if (equal(earlier->point, mount->point)) {
            *earlier = *mount;
            return 0;
        }
    }
    return VECTOR_ADD(&table->mounts, *mount);
}

static int read_table(struct mount_table *table)
{
    SCOPED_LINES(lines);
    struct cgroup_mount mount;

    TRY(lines_open(&lines, AT_FDCWD, "/proc/self/mountinfo"));
    for (const char *line; (line = lines_next(&lines));)
        if (parse_cgroup_mount(&table->arena, line, &mount))
            TRY(add_mount(table, &mount));
    FOR_EACH_IN(struct cgroup_mount, each, &table->mounts)
        each->namespace_root = cgroup_find_namespace_root(&table->arena, each);
    table->read_at = monotonic_ns();
    return lines.error ? lines.error : arena_check(&table->arena);
}

static void table_deinit(struct mount_table *table)
{
    vector_deinit(&table->mounts);
    arena_deinit(&table->arena);
}

static int copy_table(const struct mount_table *table, struct arena *arena, struct vector *out)
{
    FOR_EACH_IN(const struct cgroup_mount, mount, &table->mounts) {
        const struct cgroup_mount copy = {
            arena_strdup(arena, mount->options), arena_strdup(arena, mount->top),
            arena_strdup(arena, mount->point),
            mount->namespace_root ? arena_strdup(arena, mount->namespace_root) : NULL};
        TRY(arena_check(arena));
        TRY(VECTOR_ADD(out, copy));
    }
    return 0;
}

/* A host can have thousands of mounts, so they are not read again for each process. */
int cgroup_mounts(struct arena *arena, struct vector *out)
{
    enum { CACHE_MS = 1000 };
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static struct mount_table kept;
    struct mount_table table __attribute__((cleanup(table_deinit))) = {0};

    pthread_mutex_lock(&lock);
    const bool is_fresh = kept.read_at && monotonic_ns() - kept.read_at < CACHE_MS * NS_PER_MS;
    pthread_mutex_unlock(&lock);
    TRY(is_fresh ? 0 : UNLESS_SHORT(read_table(&table)));
    pthread_mutex_lock(&lock);
    if (!is_fresh) {
        const struct mount_table old = kept;
        kept = table;
        table = old;
    }
    const int error = copy_table(&kept, arena, out);
    pthread_mutex_unlock(&lock);
    return error;
}
