#include "symbols/space.h"

#include <elf.h>

#include "control/control.h"
#include "symbols/jit.h"
#include "symbols/loaded.h"
#include "symbols/parts.h"
#include "symbols/registry.h"
#include "symbols/saved.h"

/* A library can be unloaded, and another take its place, with no sign to us. So regions of this age
 * are read again. */
#define OLD_NS NS_PER_SEC
enum { REFRESH_SHARE = 10 };

static void empty(struct space *space)
{
    FOR_EACH_IN(struct saved_object *, object, &space->objects)
        if ((*object)->module)
            module_destroy((*object)->module);
    space->regions.count = space->objects.count = space->links.count = 0;
    space->links_tried = false;
    space->program = NULL;
    space->entry = 0;
    cache_deinit(&space->sites);
    FOR_EACH(cache, space->frames)
        cache_deinit(cache);
    arena_reset(&space->arena);
}

static void destroy(struct space *space)
{
    if (space->runtimes)
        space->destroy_runtimes(space->runtimes);
    empty(space);
    modules_end_helper();
    jit_map_destroy(space->jit);
    arena_deinit(&space->arena);
    vector_deinit(&space->regions);
    vector_deinit(&space->objects);
    vector_deinit(&space->links);
    free(space);
}

void space_widen_address_mask(struct space *space, uint64_t end)
{
    space->address_mask |= UINT64_MAX >> __builtin_clzll((end - 1) | 1);
}

struct proc_map *space_keep_map(struct space *space, const struct proc_map *map)
{
    struct proc_map *copy = arena_alloc(&space->arena, sizeof(*copy));

    if (!copy)
        return NULL;
    *copy = *map;
    copy->path = map->path ? arena_strdup(&space->arena, map->path) : NULL;
    copy->name = map->name ? arena_strdup(&space->arena, map->name) : NULL;
    return copy;
}

static int add_region(const struct proc_map *map, void *context)
{
    struct space *space = context;
    const unsigned flags = map->flags | withheld_by_watch(space->proc, map->start, map->end);
    const bool has_file = map->inode && map->inode != PROC_UNKNOWN;
    struct region *last = space->regions.count
                              ? (struct region *)space->regions.items + space->regions.count - 1
                              : NULL;
    struct region region = {.start = map->start,
                            .end = map->end,
                            .code = flags & PROC_MAP_EXEC ? space_keep_map(space, map) : NULL,
                            .inode = has_file ? map->inode : 0,
                            .offset = map->offset,
                            .readable = flags & PROC_MAP_READ};

    if (has_file && map->offset == 0 && region.readable)
        space->file_start = *map;
    if (map->inode == space->file_start.inode && map->device == space->file_start.device)
        region.header = space->file_start.start;
    if (has_file && last && last->inode == map->inode && space->last_device == map->device)
        region.has_sibling = last->has_sibling = true;
    space->last_device = map->device;
    space_widen_address_mask(space, map->end);
    return VECTOR_ADD(&space->regions, region);
}

static int lay_out_live(struct space *space)
{
    space->file_start = (struct proc_map){0};
    TRY(proc_walk_maps(space->proc, 0, add_region, space));
    return adopt_moved_code(space);
}

static int read_regions(struct space *space)
{
    const uint64_t began = monotonic_ns();

    empty(space);
    space->read_at = 0;
    /* A runtime points to its module, which in a core has just been freed. */
    if (space->runtimes && space->snapshot) {
        space->destroy_runtimes(space->runtimes);
        space->runtimes = NULL;
    }
    if (space->shortages != shortage_count()) {
        jit_map_destroy(space->jit);
        space->jit = NULL;
    }
    space->shortages = shortage_count();
    TRY(space->snapshot ? lay_out_saved(space) : lay_out_live(space));
    space->read_at = monotonic_ns();
    space->read_cost = space->read_at - began;
    return arena_check(&space->arena);
}

int space_refresh(struct space *space)
{
    return space->snapshot || monotonic_ns() - space->read_at < REFRESH_SHARE * space->read_cost
               ? 0
               : read_regions(space);
}

void space_expire(struct proc *proc)
{
    if (proc->space)
        proc->space->read_at = 0;
}

int space_of(struct proc *proc, struct space **out)
{
    if (!handle_is_live(proc) && !snapshot_of(proc))
        return fail_unsupported(proc, "symbols");
    if (!proc->space && !(proc->space = calloc(1, sizeof(*proc->space))))
        return fail_memory();
    proc->destroy_space = destroy;
    proc->space->proc = proc;
    proc->space->snapshot = snapshot_of(proc);
    proc->space->is_linux =
        !proc->space->snapshot || equal(proc->space->snapshot->system->name, "Linux");
    *out = proc->space;
    if (proc->space->read_at == 0 || proc->space->shortages != shortage_count())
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
    if (region->module_tried)
        return region->module;
    if (space->snapshot)
        region->module = saved_module(space, region);
    else if (region->is_moved)
        region->module = module_open_moved(space->proc, region->code, region->remnant,
                                           region->header, &region->bias);
    else
        region->module = module_open(space->proc, region->code, region->header, &region->bias);
    region->module_tried = true;
    return region->module;
}

size_t space_read(struct space *space, uint64_t address, void *buffer, size_t size)
{
    size_t done = 0;

    proc_pread(space->proc, address, buffer, size, &done);
    if (space->snapshot && done < size)
        done += read_saved_code(space, address + done, (char *)buffer + done, size - done);
    return done;
}

bool space_lacks_object(struct space *space, uint64_t address)
{
    struct region *region = space_region(space, address);

    if (!space->snapshot || !region || !region->code)
        return false;
    region_module(space, region);
    return region->saved ? region->saved->missing : region->code->flags & PROC_MAP_ABSENT;
}

void read_names_ahead(struct proc *proc, bool source)
{
    struct space *space;

    if (space_of(proc, &space) == 0 && space_program(space))
        module_read_ahead(space->program, source);
    modules_end_helper();
}

/* An object's variables follow its code, and some are in anonymous memory beyond its file. */
const char *space_variable(struct space *space, uint64_t address, uint64_t *offset)
{
    struct region *region = space_region(space, address);

    while (region && !region_module(space, region))
        region = region == space->regions.items ? NULL : region - 1;
    struct module *module = region_module(space, region);
    const struct naming *naming =
        module ? module_naming(module, address - region->bias, false) : NULL;

    if (!naming || !naming->function)
        return NULL;
    *offset = address - region->bias - naming->start;
    return naming->function;
}
