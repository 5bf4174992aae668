#include "symbols/space.h"

#include <elf.h>

#include "control/watch/hooks.h"
#include "symbols/jit.h"

/* A library can be unloaded, and another take its place, with no sign to us. */
#define OLD_NS NS_PER_SEC
enum { REFRESH_SHARE = 10 };

static void empty(struct space *space)
{
    space->regions.count = 0;
    space->program = NULL;
    cache_deinit(&space->sites);
    FOR_EACH(cache, space->frames)
        cache_deinit(cache);
    arena_reset(&space->arena);
}

static void destroy(struct space *space)
{
    empty(space);
    modules_rest();
    jit_map_destroy(space->jit);
    arena_deinit(&space->arena);
    vector_deinit(&space->regions);
    free(space);
}

static int add_region(const struct proc_map *map, void *context)
{
    struct space *space = context;
    const unsigned flags =
        map->flags | withheld_by_watch(space->proc->control, map->start, map->end);
    struct region region = {
        .start = map->start, .end = map->end, .readable = flags & PROC_MAP_READ};
    struct proc_map *code =
        flags & PROC_MAP_EXEC ? arena_alloc(&space->arena, sizeof(*code)) : NULL;

    if (map->offset == 0 && map->inode && region.readable)
        space->file_start = *map;
    if (map->inode == space->file_start.inode && map->device == space->file_start.device)
        region.header = space->file_start.start;
    if (code) {
        *code = *map;
        code->path = map->path ? arena_strdup(&space->arena, map->path) : NULL;
        code->name = map->name ? arena_strdup(&space->arena, map->name) : NULL;
        region.code = code;
    }
    space->address_mask |= UINT64_MAX >> __builtin_clzll((map->end - 1) | 1);
    return VECTOR_ADD(&space->regions, region);
}

static int read_regions(struct space *space)
{
    const uint64_t began = monotonic_ns();

    empty(space);
    space->read_at = 0;
    space->file_start = (struct proc_map){0};
    TRY(proc_walk_maps(space->proc, 0, add_region, space));
    space->read_at = monotonic_ns();
    space->read_cost = space->read_at - began;
    return arena_check(&space->arena);
}

int space_refresh(struct space *space)
{
    return monotonic_ns() - space->read_at < REFRESH_SHARE * space->read_cost ? 0
                                                                              : read_regions(space);
}

void space_expire(struct proc *proc)
{
    if (proc->space)
        proc->space->read_at = 0;
}

int space_of(struct proc *proc, struct space **out)
{
    if (!proc->space && !(proc->space = calloc(1, sizeof(*proc->space))))
        return fail_memory();
    proc->destroy_space = destroy;
    proc->space->proc = proc;
    *out = proc->space;
    if (proc->space->read_at == 0)
        return read_regions(proc->space);
    return monotonic_ns() - proc->space->read_at > OLD_NS ? space_refresh(proc->space) : 0;
}

struct region *space_region(const struct space *space, uint64_t address)
{
    struct region *regions = space->regions.items;
    const size_t index = vector_lower_bound(&space->regions, sizeof(*regions), address + 1);

    return address != UINT64_MAX && index < space->regions.count && regions[index].start <= address
               ? &regions[index]
               : NULL;
}

struct module *region_module(struct space *space, struct region *region)
{
    if (!region || !region->code)
        return NULL;
    if (!region->looked)
        region->module = module_open(space->proc, region->code, region->header, &region->bias);
    region->looked = true;
    return region->module;
}

const struct module *space_program(struct space *space)
{
    const struct proc_auxv *auxv;

    if (space->program || proc_auxv(space->proc, &auxv) != 0)
        return space->program;
    for (size_t i = 0; i < auxv->count; i++)
        if (auxv->entries[i].type == AT_ENTRY)
            space->program = region_module(space, space_region(space, auxv->entries[i].value));
    return space->program;
}

/* An object's variables follow its code, and some are in anonymous memory beyond its file. */
const char *space_variable(struct space *space, uint64_t address, uint64_t *offset)
{
    struct region *region = space_region(space, address);

    while (region && !region->code)
        region = region == space->regions.items ? NULL : region - 1;
    struct module *module = region_module(space, region);
    const struct naming *naming =
        module ? module_naming(module, address - region->bias, false) : NULL;

    if (!naming || !naming->function)
        return NULL;
    *offset = address - region->bias - naming->start;
    return naming->function;
}
