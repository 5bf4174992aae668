#include "sources/illumos/procdir.h"

#include <stdio.h>
#include <sys/stat.h>

#include "sources/illumos/illumos.h"
#include "sources/illumos/model.h"
#include "util/files.h"

/* Enough for the lstatus of 50,000 threads, or the page data of 256 GB. */
enum { LARGEST_FILE = 64 << 20, LARGEST_STRUCTURE = 64 << 10, LONGEST_NAME = 96 };

struct procdir {
    int fd;
    const char *path;
    struct reader model;
    struct illumos illumos;
    bool has_lusage;
};

/* Only a regular file is opened: a FIFO would block, and opening a device can act on it. */
static int open_regular(int directory, const char *name, uint64_t *size)
{
    struct stat file;

    if (fstatat(directory, name, &file, 0) != 0)
        return -1;
    errno = EINVAL;
    if (!S_ISREG(file.st_mode))
        return -1;
    *size = (uint64_t)file.st_size;
    return openat(directory, name, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
}

static bool read_file_sample(void *context, const char *name, struct file_sample *out)
{
    AUTO_CLOSE const int fd = open_regular(*(const int *)context, name, &out->size);
    const ssize_t length =
        fd < 0 ? -1 : pread(fd, out->bytes, MIN(out->size, FILE_SAMPLE_BYTES), 0);

    out->length = (size_t)MAX(length, 0);
    return length > 0;
}

/* A file that is not there, or is empty as after a copy that was refused, is passed over. */
static int decode_file(struct procdir *from, const char *name, illumos_decode *decode, size_t limit)
{
    struct proc *proc = from->illumos.snapshot->proc;
    uint64_t size = 0;
    AUTO_CLOSE const int fd = open_regular(from->fd, name, &size);
    struct reader file = from->model;

    if (fd < 0 && errno != ENOENT && errno != ENOTDIR)
        add_warning(proc, "cannot read %s: %s", last_component(name),
                    errno == EINVAL ? "it is not a regular file" : strerror(errno));
    if (fd < 0 || (size == 0 && decode != illumos_decode_watch))
        return 0;
    if (size > limit)
        add_warning(proc, "only the first %zu KB of %s are read", limit >> 10,
                    last_component(name));
    size = MIN(size, limit);
    AUTO_FREE uint8_t *bytes = scoped(malloc(size + 1));
    if (!bytes)
        return fail_memory();
    const ssize_t length = pread(fd, bytes, size, 0);
    if (length < 0)
        return fail_errno(name);
    file.bytes = bytes;
    file.size = (size_t)length;
    return illumos_tolerate(&from->illumos, decode(&from->illumos, file), name);
}

/* An entry that is damaged does not end the list. */
#define DEFINE_LIST(name, decode, ...)                                                             \
    static int visit_##name(void *illumos, struct reader entry)                                    \
    {                                                                                              \
        return illumos_tolerate(illumos, decode(illumos, entry), #name);                           \
    }                                                                                              \
    static int decode_##name(struct illumos *illumos, struct reader file)                          \
    {                                                                                              \
        return illumos_walk_entries(file, (struct model_offset)__VA_ARGS__, visit_##name,          \
                                    illumos);                                                      \
    }

DEFINE_LIST(lpsinfo, illumos_decode_lwpsinfo, LWPSINFO_SIZE)
DEFINE_LIST(lstatus, illumos_decode_lwpstatus, LWPSTATUS_SIZE)
DEFINE_LIST(lusage, illumos_decode_lwpusage, USAGE_SIZE)

struct procdir_file {
    const char *name;
    illumos_decode *decode;
};

static int walk_subdirectory(struct procdir *from, const char *name,
                             int (*visit)(int, const char *, void *))
{
    AUTO_CLOSE const int fd = openat(from->fd, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (fd < 0 && errno != ENOENT)
        add_warning(from->illumos.snapshot->proc, "cannot read %s: %s", name, strerror(errno));
    return fd < 0 ? 0 : walk_numbered(fd, visit, from);
}

static int decode_bare_name(struct illumos *illumos, struct reader name)
{
    illumos_set_thread_name(illumos, name);
    return 0;
}

static int read_thread(int tid, const char *entry, void *context)
{
    static const struct procdir_file files[] = {
        {"lwpsinfo", illumos_decode_lwpsinfo},   {"lwpstatus", illumos_decode_lwpstatus},
        {"lwpname", decode_bare_name},           {"xregs", illumos_decode_xregs},
        {"spymaster", illumos_decode_spymaster}, {"lwpusage", illumos_decode_lwpusage}};
    struct procdir *from = context;
    char name[LONGEST_NAME];

    (void)entry;
    from->illumos.thread = cache_find(&from->illumos.snapshot->thread_by_id, (uint64_t)tid);
    FOR_EACH(file, files) {
        snprintf(name, sizeof(name), "lwp/%d/%s", tid, file->name);
        if (file->decode != illumos_decode_lwpusage || !from->has_lusage)
            TRY(decode_file(from, name, file->decode, LARGEST_STRUCTURE));
    }
    return 0;
}

/* Where path/NAME leads. */
static const char *path_of(struct procdir *from, const char *name)
{
    char link[LONGEST_NAME];

    snprintf(link, sizeof(link), "path/%s", name);
    return read_link(from->illumos.arena, from->fd, link);
}

static int read_descriptor(int fd, const char *entry, void *context)
{
    struct procdir *from = context;
    struct vector *list = &from->illumos.snapshot->fds;
    const size_t before = list->count;
    char name[LONGEST_NAME];

    snprintf(name, sizeof(name), "fdinfo/%d", fd);
    TRY(decode_file(from, name, illumos_decode_fdinfo, LARGEST_STRUCTURE));
    if (list->count > before) {
        struct proc_fdinfo *info = (struct proc_fdinfo *)list->items + before;

        info->path = info->path ? info->path : path_of(from, entry);
    }
    return 0;
}

/* Systems before fdinfo tell only the paths. */
static int read_descriptor_path(int fd, const char *entry, void *context)
{
    struct procdir *from = context;
    struct proc_fdinfo info = unknown_fdinfo();

    info.fd = fd;
    info.path = path_of(from, entry);
    from->illumos.snapshot->has[PART_FDS] = true;
    return VECTOR_ADD(&from->illumos.snapshot->fds, info);
}

/* The object's own path, or else that of the copy of it in object/. */
static const char *object_path(struct procdir *from, const char *name)
{
    char copy[PATH_MAX];
    char absolute[PATH_MAX];
    struct stat file;

    if (strchr(name, '/'))
        return NULL;
    const char *path = path_of(from, name);
    if (path)
        return path;
    snprintf(copy, sizeof(copy), "object/%s", name);
    if ((path = read_link(from->illumos.arena, from->fd, copy)))
        return path;
    if (fstatat(from->fd, copy, &file, 0) != 0 || !S_ISREG(file.st_mode))
        return NULL;
    snprintf(copy, sizeof(copy), "%s/object/%s", from->path, name);
    return absolute_path(copy, absolute) == 0 ? arena_strdup(from->illumos.arena, absolute) : NULL;
}

static void find_objects(struct procdir *from, const struct vector *maps)
{
    FOR_EACH_IN(struct proc_map, map, maps)
        if (map->kind == PROC_KIND_FILE && map->name && (map->path = object_path(from, map->name)))
            map->name = NULL;
}

static void read_links(struct procdir *from)
{
    struct snapshot *snapshot = from->illumos.snapshot;

    snapshot->executable = object_path(from, "a.out");
    snapshot->fs.cwd = path_of(from, "cwd");
    snapshot->fs.root = path_of(from, "root");
    find_objects(from, &snapshot->maps);
    find_objects(from, &snapshot->rmaps);
}

/* In `as` an offset is an address. A mapping that is all one hole was not copied. */
static int read_address_space(struct procdir *from)
{
    struct snapshot *snapshot = from->illumos.snapshot;
    uint64_t size = 0;
    uint64_t last_end = 0;

    snapshot->fd = open_regular(from->fd, "as", &size);
    FOR_EACH_IN(const struct proc_map, map, &snapshot->maps) {
        if (snapshot->fd < 0 || map->start >= size || map->start < last_end ||
            (uint64_t)lseek(snapshot->fd, (off_t)map->start, SEEK_DATA) >= map->end)
            continue;
        const struct segment segment = {.start = map->start,
                                        .end = last_end = map->end,
                                        .offset = map->start,
                                        .present = MIN(map->end, size) - map->start,
                                        .flags = map->flags &
                                                 (PROC_MAP_READ | PROC_MAP_WRITE | PROC_MAP_EXEC)};
        TRY(VECTOR_ADD(&snapshot->segments, segment));
    }
    return 0;
}

static int read_directory(struct procdir *from)
{
    static const struct procdir_file files[] = {
        {"psinfo", illumos_decode_psinfo},     {"status", illumos_decode_status},
        {"usage", illumos_decode_usage},       {"lpsinfo", decode_lpsinfo},
        {"lstatus", decode_lstatus},           {"lusage", decode_lusage},
        {"cred", illumos_decode_cred},         {"priv", illumos_decode_priv},
        {"secflags", illumos_decode_secflags}, {"auxv", illumos_decode_auxv},
        {"sigact", illumos_decode_sigact},     {"watch", illumos_decode_watch},
        {"map", illumos_decode_map},           {"xmap", illumos_decode_xmap},
        {"rmap", illumos_decode_rmap},         {"pagedata", illumos_decode_pagedata}};
    static const char *const remedies[PARTS] = {
        [PART_USAGE] = "copy usage too", [PART_LUSAGE] = "copy lusage too",
        [PART_MAPS] = "copy map too",    [PART_XMAPS] = "copy xmap too",
        [PART_RMAPS] = "copy rmap too",  [PART_PAGES] = "copy pagedata too",
        [PART_FDS] = "copy fdinfo too",  [PART_SIGACT] = "copy sigact too",
        [PART_WATCH] = "copy watch too", [PART_AUXV] = "copy auxv too"};
    struct snapshot *snapshot = from->illumos.snapshot;

    snapshot->kind = "this directory";
    snapshot->big_endian = from->model.big_endian;
    memcpy(snapshot->remedy, remedies, sizeof(remedies));
    FOR_EACH(file, files)
        TRY(decode_file(from, file->name, file->decode, LARGEST_FILE));
    from->has_lusage = snapshot->has[PART_LUSAGE];
    TRY(walk_subdirectory(from, "lwp", read_thread));
    TRY(walk_subdirectory(from, "fdinfo", read_descriptor));
    if (!snapshot->has[PART_FDS])
        TRY(walk_subdirectory(from, "path", read_descriptor_path));
    read_links(from);
    TRY(read_address_space(from));
    TRY(illumos_finish(&from->illumos));
    return snapshot_finish(snapshot);
}

int procdir_open(int directory_fd, const char *path, struct proc **out)
{
    struct procdir from = {.fd = directory_fd, .path = path};
    struct snapshot *snapshot;

    if (!illumos_find_model(read_file_sample, &directory_fd, &from.model))
        return fail(ENOTSUP,
                    "this directory is not a saved /proc/PID of illumos: it has no "
                    "psinfo, status, usage or map that can be read as one; give a pid or a core");
    TRY(snapshot_create(&procdir_source, path, &snapshot));
    illumos_start(&from.illumos, snapshot);
    const int error = read_directory(&from);
    illumos_end(&from.illumos);
    if (error)
        proc_close(snapshot->proc);
    else
        *out = snapshot->proc;
    return error;
}
