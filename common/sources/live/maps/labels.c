#include "sources/live/maps/labels.h"

static const struct internal_file {
    const char *prefix;
    enum proc_map_kind kind;
    const char *name;
} internal_files[] = {
    {"/memfd:", PROC_KIND_MEMFD, NULL},    {"/SYSV", PROC_KIND_SHM, NULL},
    {"/dev/zero (", PROC_KIND_ANON, NULL}, {"/anon_hugepage (", PROC_KIND_ANON, NULL},
    {"/[aio] (", PROC_KIND_KERNEL, "aio"}, {"/secretmem (", PROC_KIND_KERNEL, "secretmem"},
};

const struct internal_file *find_internal_file(const char *label)
{
    FOR_EACH(internal, internal_files)
        if (after_prefix(label, internal->prefix))
            return internal;
    return NULL;
}

void label_internal(struct proc_map *map, const struct internal_file *file, const char *path)
{
    map->kind = file->kind;
    map->name = file->kind == PROC_KIND_MEMFD ? after_prefix(path, file->prefix) : file->name;
    if (file->kind == PROC_KIND_SHM)
        map->shmid = (int64_t)map->inode;
}
