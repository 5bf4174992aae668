/*
 * A JVM maps the JDK's classes from archives, such as classes.jsa, and a core leaves out those of
 * their pages that were never written. The names of classes and methods are among them.
 */
#include "sources/snapshot/snapshot.h"
#include "stacks/runtimes/java/hotspot.h"
#include "symbols/constants.h"

enum { MOST_ARCHIVES = 4 };

struct archive {
    const char *path;
    struct target_file file; /* has no mapping if it is not to be used */
};

static const struct archive *find_archive(const struct jvm *jvm, const char *path)
{
    FOR_EACH_IN(const struct archive, each, &jvm->archives)
        if (path && equal(each->path, path))
            return each;
    return NULL;
}

static size_t read_archived(void *context, uint64_t address, void *buffer, size_t size)
{
    const struct jvm *jvm = context;

    FOR_EACH_IN(const struct proc_map, map, &jvm->archive_maps) {
        const struct target_file *file = &find_archive(jvm, map->path)->file;

        if (address < map->start || address >= map->end || !file->mapping)
            continue;
        const uint64_t offset = map->offset + (address - map->start);

        size = MIN(MIN(size, map->end - address), file->size - MIN(offset, file->size));
        return target_file_read(file, offset, buffer, size) ? size : 0;
    }
    return 0;
}

/* JDK 11 does not tell where its archive is. */
static bool is_of_archive(const struct jvm *jvm, const struct proc_map *map)
{
    const char *suffix = map->path ? strrchr(map->path, '.') : NULL;

    return map->path && map->offset != PROC_UNKNOWN &&
           ((suffix && equal(suffix, ".jsa")) || (map->start >= jvm_field(jvm, 0, ARCHIVE_BASE) &&
                                                  map->start < jvm_field(jvm, 0, ARCHIVE_TOP)));
}

/*
 * An archive begins with a magic number and a checksum of its header, and the JVM keeps a copy of
 * the main one's. Another that is laid over it can only be known by its magic number.
 */
static bool is_same_archive(const struct jvm *jvm, const struct proc_map *map,
                            const struct target_file *file)
{
    const uint32_t main_magic = 0xf00baba2;
    const uint32_t overlay_magic = 0xf00baba8;
    const uint64_t info = jvm_field(jvm, 0, ARCHIVE);
    const uint64_t copy = info ? jvm_field(jvm, info, ARCHIVE_HEADER) : 0;
    uint32_t head[2];

    if (!target_file_read(file, 0, head, sizeof(head)))
        return false;
    if (head[0] == main_magic && copy)
        return head[1] == heap_u32(jvm->heap, copy + sizeof(head[0]));
    return (head[0] == main_magic || head[0] == overlay_magic) && !(map->flags & PROC_MAP_DELETED);
}

static int add_archive(struct jvm *jvm, const struct proc_map *map)
{
    struct archive archive = {.path = map->path};

    if (open_saved_data(jvm->runtime->space, map->path, &archive.file) != 0 ||
        !is_same_archive(jvm, map, &archive.file)) {
        jvm->absent_archive = map->path;
        jvm->archive_differs = archive.file.mapping;
        target_file_close(&archive.file);
        archive.file = (struct target_file){0};
    }
    const int error = VECTOR_ADD(&jvm->archives, archive);
    if (error)
        target_file_close(&archive.file);
    return error;
}

int jvm_open_archives(struct jvm *jvm)
{
    enum { MOST_MAPS = 64 };

    FOR_EACH_IN(const struct proc_map, map, &jvm->runtime->space->snapshot->maps) {
        if (!is_of_archive(jvm, map) || jvm->archive_maps.count == MOST_MAPS)
            continue;
        if (!find_archive(jvm, map->path) && jvm->archives.count < MOST_ARCHIVES)
            TRY(add_archive(jvm, map));
        if (find_archive(jvm, map->path))
            TRY(VECTOR_ADD(&jvm->archive_maps, *map));
    }
    jvm->heap->read_absent = read_archived;
    jvm->heap->absent_context = jvm;
    return 0;
}

void jvm_close_archives(struct jvm *jvm)
{
    if (jvm->heap && jvm->heap->absent_context == jvm)
        jvm->heap->read_absent = NULL;
    FOR_EACH_IN(struct archive, each, &jvm->archives)
        target_file_close(&each->file);
    vector_deinit(&jvm->archives);
    vector_deinit(&jvm->archive_maps);
}
