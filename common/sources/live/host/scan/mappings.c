/*
 * The files that a process maps. On an overlay and on btrfs the numbers in /proc/PID/maps are not
 * those of stat(), so each file is asked, once for all the processes of a mount namespace.
 */
#include <inttypes.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include "kernel/chroot.h"
#include "kernel/deleted.h"
#include "kernel/in_root.h"
#include "sources/live/host/scan/pass.h"
#include "sources/live/maps/maps.h"

struct mapped_file {
    uint64_t mount_namespace;
    struct file_id listed; /* as in maps */
    const char *label;
    struct holding holding;
};

static int compare_mapped(const void *a, const void *b)
{
    const struct mapped_file *one = a;
    const struct mapped_file *other = b;

    if (one->listed.inode != other->listed.inode)
        return COMPARE(one->listed.inode, other->listed.inode);
    if (one->listed.device != other->listed.device)
        return COMPARE(one->listed.device, other->listed.device);
    if (one->mount_namespace != other->mount_namespace)
        return COMPARE(one->mount_namespace, other->mount_namespace);
    return strcmp(one->label, other->label);
}

/* The path may have come to name another file, as under a new mount. An overlay has numbers of its
 * own, so there that cannot be told. */
static bool is_listed_file(int file, const struct statx *status, const struct holding *holding)
{
    struct statfs system;

    return status->stx_ino == holding->file.inode ||
           (fstatfs(file, &system) == 0 && system.f_type == OVERLAYFS_SUPER_MAGIC);
}

/* Following a link in map_files takes privilege. Without it there is only the path. */
static void stat_by_path(struct reader *reader, const char *path, struct holding *holding)
{
    const struct mount_line *mount = mount_of_holding(reader, holding, path);
    struct statx status;

    if (mount && !is_local_mount(mount)) {
        holding->mount_id = mount->id;
        return;
    }
    if (!enter_file_system(reader, STEP_NAME, holding, path))
        return;
    AUTO_CLOSE const int root =
        open(start_of_thread_paths(reader->tid).text, O_PATH | O_DIRECTORY | O_CLOEXEC);
    AUTO_CLOSE const int file = root < 0 ? -1 : open_in_root(root, path, false);
    if (file >= 0 &&
        statx(file, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, HELD_STATUS, &status) == 0 &&
        is_listed_file(file, &status, holding))
        take_status(holding, &status);
}

/* ENOENT if the mapping has changed meanwhile, so that the answer is not one to keep. */
static int describe_mapped(struct reader *reader, const struct proc_map *map, const char *label,
                           struct holding *out)
{
    struct stat link;
    char name[64];

    snprintf(name, sizeof(name), "map_files/%" PRIx64 "-%" PRIx64, map->start, map->end);
    /* In maps a newline is "\012", as those four characters are too. */
    const char *exact =
        strstr(label, "\\012") ? read_link(&reader->lasting, reader->directory, name) : NULL;
    const char *shown = exact ? exact : strlen(label) < PATH_MAX ? label : NULL;

    *out = new_holding(reader, HOLD_MAP, -1);
    out->file = (struct file_id){map->device, map->inode};
    out->format = label[0] == '/' ? S_IFREG : 0;
    /* The look-up takes the lock of the address space, which a file system is not to blame for. */
    const bool is_there = fstatat(reader->directory, name, &link, AT_SYMLINK_NOFOLLOW) == 0;
    const int error = stat_link(reader, reader->directory, name, out);
    if (error && error != ETIMEDOUT && shown && shown[0] == '/')
        stat_by_path(reader, shown, out);
    TRY(take_path(reader, out, shown));
    enter_step(reader, STEP_MAPS, NO_PLACE);
    return is_there || out->links != PROC_UNKNOWN ? 0 : ENOENT;
}

static int remember(struct reader *reader, const struct mapped_file *file)
{
    struct mapped_file *kept = arena_alloc(&reader->lasting, sizeof(*kept));

    if (!kept)
        return fail_memory();
    *kept = *file;
    kept->label = arena_strdup(&reader->lasting, file->label);
    if (file->holding.path)
        kept->holding.path = arena_strdup(&reader->lasting, file->holding.path);
    TRY(arena_check(&reader->lasting));
    return tsearch(kept, &reader->mapped_files, compare_mapped) ? 0 : fail_memory();
}

static int add_mapping(struct reader *reader, uint64_t mount_namespace, const struct proc_map *map,
                       const char *label)
{
    struct mapped_file file = {
        .mount_namespace = mount_namespace, .listed = {map->device, map->inode}, .label = label};
    struct mapped_file *const *known = tfind(&file, &reader->mapped_files, compare_mapped);

    if (known) {
        file.holding = (*known)->holding;
    } else {
        const int error = describe_mapped(reader, map, label, &file.holding);

        TRY(error == ENOENT ? 0 : error ? error : remember(reader, &file));
    }
    file.holding.pid = reader->pid;
    file.holding.tid = reader->tid;
    file.holding.executable = map->flags & PROC_MAP_EXEC;
    return add_holding(reader, &file.holding);
}

/* Where that cannot be told, the thread is taken to have one of its own. */
static uint64_t mount_namespace_of(const struct reader *reader)
{
    const uint64_t namespace = namespace_at(reader->directory, "ns/mnt");

    return namespace != PROC_UNKNOWN ? namespace : (uint64_t)reader->tid;
}

static int stop_if_in_disk_sleep(int tid, const char *name, void *context)
{
    (void)name, (void)context;
    return live_task_state(tid) == 'D' ? EBUSY : 0;
}

/* A lock that is held for long has a thread in that state, as its holder or in its queue. */
static bool is_likely_locked(const struct reader *reader)
{
    if (!is_impatient(reader->pass, STEP_MAPS))
        return false;
    AUTO_CLOSE const int threads =
        openat(reader->directory, "task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return threads >= 0 && walk_numbered(threads, stop_if_in_disk_sleep, NULL) == EBUSY;
}

int read_mappings(struct reader *reader)
{
    const uint64_t mount_namespace = mount_namespace_of(reader);
    SCOPED_LINES(lines);
    struct proc_map map;
    char *label;

    if (is_likely_locked(reader) || !enter_step(reader, STEP_MAPS, NO_PLACE)) {
        reader->coverage.unanswered++;
        return 0;
    }
    const int error = lines_open(&lines, reader->directory, "maps");
    reader->was_refused |= error == EACCES || error == EPERM;
    for (char *line; !error && (line = lines_next(&lines));) {
        if (!parse_map_line(line, &map, &label) || (map.device == 0 && map.inode == 0) ||
            (reader->pass->request.only_deleted && !has_deleted_mark(label)))
            continue;
        TRY(add_mapping(reader, mount_namespace, &map, label));
    }
    enter_step(reader, STEP_LINKS, NO_PLACE);
    return 0;
}
