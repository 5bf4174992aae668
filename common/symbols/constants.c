#include "symbols/constants.h"

#include "symbols/parts.h"
#include "symbols/saved.h"
#include "util/files.h"

/* The module and its bias are known only to the regions of code. */
static struct region *code_beside(const struct space *space, struct region *data)
{
    struct region *const first = space->regions.items;
    struct region *region = data;

    while (region > first && region[-1].saved == data->saved)
        region--;
    for (; region < first + space->regions.count && region->saved == data->saved; region++)
        if (region->code)
            return region;
    return NULL;
}

size_t read_saved_constant(struct space *space, uint64_t address, void *buffer, size_t size)
{
    struct region *data = space_region(space, address);
    struct region *code = data && data->saved ? code_beside(space, data) : NULL;
    const struct module *module = region_module(space, code);
    GElf_Phdr segment;

    LOCK_MODULES;
    if (!code || !module || !module->object->image.file.mapping ||
        object_is_debug_only(module->object) ||
        !object_segment_at(module->object, address - code->bias, &segment) ||
        (segment.p_flags & PF_W))
        return 0;
    const uint64_t into = address - code->bias - segment.p_vaddr;

    size = MIN(size, segment.p_filesz - MIN(into, segment.p_filesz));
    return image_copy(&module->object->image, segment.p_offset + into, buffer, size) ? size : 0;
}

int open_saved_data(const struct space *space, const char *path, struct target_file *out)
{
    LOCK_MODULES;
    const char *root = given_sysroot();
    const char *jail = space->snapshot->fs.root;
    const int error = target_file_open_in(root ? root : "/", path, out);
    /* pcore has the paths of a process in a chroot from outside, and a sysroot may be the inside.
     */
    const char *own = error == ENOENT && root && jail ? path_within(jail, path) : NULL;

    return own ? target_file_open_in(root, own, out) : error;
}
