/* The mounts of cgroup hierarchies, wherever they are. */
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "sources/live/cgroup/hierarchy.h"
#include "util/files.h"
#include "util/scan.h"
#include "util/target_read.h"

/* mountinfo writes a blank, a tab, a newline and a backslash as three octal digits. */
static const char *scan_path(struct arena *arena, const char **cursor)
{
    const char *word;
    const size_t length = scan_word(cursor, &word);
    char *path = arena_strndup(arena, word, length);
    char *to = path;

    if (!path)
        return NULL;
    for (const char *from = path; *from; from++) {
        if (*from == '\\' && strspn(from + 1, "01234567") >= 3) {
            *to++ = (char)((from[1] - '0') << 6 | (from[2] - '0') << 3 | (from[3] - '0'));
            from += 3;
        } else {
            *to++ = *from;
        }
    }
    *to = '\0';
    return path;
}

bool parse_cgroup_mount(struct arena *arena, const char *line, struct cgroup_mount *out)
{
    const char *type = strstr(line, " - ");
    const bool is_v2 = type && after_prefix(type, " - cgroup2 ");

    if (!is_v2 && !(type && after_prefix(type, " - cgroup ")))
        return false;
    skip_words(&line, 3);
    out->top = scan_path(arena, &line);
    out->point = scan_path(arena, &line);
    /* The options are last. The source, before them, may be empty. */
    out->options = is_v2 ? "" : arena_strdup(arena, strrchr(type, ' ') + 1);
    return out->top && out->point && out->options && *out->top == '/' && *out->point == '/';
}

/* False if something else has been mounted over it, or over a directory above it. */
static bool is_reachable(const char *line, const struct cgroup_mount *mount)
{
    uint64_t major_number;
    uint64_t minor_number;
    struct stat status;

    skip_words(&line, 2);
    return scan_number(&line, 10, &major_number) && scan_char(&line, ':') &&
           scan_number(&line, 10, &minor_number) && TARGET_READ(stat(mount->point, &status)) == 0 &&
           major(status.st_dev) == major_number && minor(status.st_dev) == minor_number;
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
        if (parse_cgroup_mount(&table->arena, line, &mount) && is_reachable(line, &mount))
            TRY(add_mount(table, &mount));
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
        const struct cgroup_mount copy = {arena_strdup(arena, mount->options),
                                          arena_strdup(arena, mount->top),
                                          arena_strdup(arena, mount->point)};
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
    TRY(is_fresh ? 0 : read_table(&table));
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
