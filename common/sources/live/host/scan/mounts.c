/* Which file system a file is on, told without asking it, so that a dead one can be avoided. */
#include "kernel/chroot.h"
#include "kernel/filesystems.h"
#include "sources/live/host/scan/pass.h"

bool is_local_mount(const struct mount_line *mount)
{
    return is_local_type(mount->type, strlen(mount->type));
}

static void load_mounts(struct reader *reader)
{
    SCOPED_LINES(table);
    struct mount_line mount;

    reader->mounts_of = reader->tid;
    reader->mounts.count = 0;
    arena_reset(&reader->mounts_arena);
    if (lines_open(&table, reader->directory, "mountinfo") != 0)
        return;
    for (const char *line; (line = lines_next(&table));)
        if (parse_mount_line(&reader->mounts_arena, line, &mount) &&
            VECTOR_ADD(&reader->mounts, mount) != 0)
            return;
}

/* Of two mounts on one point, the later is on top. */
static const struct mount_line *mount_of_path(const struct reader *reader, const char *shown)
{
    const char *path = own_name_of_path(proc_path(reader->tid, "root").text, shown);
    const struct mount_line *best = NULL;

    FOR_EACH_IN(const struct mount_line, mount, &reader->mounts)
        if (path && path_within(mount->point, path) &&
            (!best || strlen(mount->point) >= strlen(best->point)))
            best = mount;
    return best;
}

const struct mount_line *mount_of_holding(struct reader *reader, const struct holding *holding,
                                          const char *path)
{
    if (reader->mounts_of != reader->tid)
        load_mounts(reader);
    if (holding->mount_id == PROC_UNKNOWN && holding->file.device == PROC_UNKNOWN) {
        /* A path on a detached mount starts at that mount, and so seems to be on the root's. */
        const struct mount_line *mount = path ? mount_of_path(reader, path) : NULL;

        return mount && !is_local_mount(mount) ? mount : NULL;
    }
    FOR_EACH_IN(const struct mount_line, mount, &reader->mounts)
        if (holding->mount_id != PROC_UNKNOWN ? mount->id == holding->mount_id
                                              : mount->device == holding->file.device)
            return mount;
    return NULL;
}

/* The kinds of places, in their top bits. */
enum place_kind { BY_DEVICE = 1, BY_MOUNT, BY_PATH };

static uint64_t place_of(enum place_kind kind, uint64_t value)
{
    return (uint64_t)kind << 62 | (value & UINT64_MAX >> 2);
}

/* FNV-1a */
static uint64_t hash_of(const char *path)
{
    uint64_t value = UINT64_C(0xcbf29ce484222325);

    for (; path && *path; path++)
        value = (value ^ (unsigned char)*path) * UINT64_C(0x100000001b3);
    return value;
}

bool enter_file_system(struct reader *reader, enum step step, const struct holding *holding,
                       const char *path)
{
    const struct mount_line *mount = mount_of_holding(reader, holding, path);
    const uint64_t device = mount ? mount->device : holding->file.device;

    if (mount && !is_local_mount(mount) && is_impatient(reader->pass, step))
        return false;
    return enter_step(reader, step,
                      device != PROC_UNKNOWN              ? place_of(BY_DEVICE, device)
                      : holding->mount_id != PROC_UNKNOWN ? place_of(BY_MOUNT, holding->mount_id)
                                                          : place_of(BY_PATH, hash_of(path)));
}
