#include "symbols/loaded.h"

#include "process/link_map.h"
#include "symbols/mapped_object.h"
#include "symbols/parts.h"

static uint64_t aux_of(const struct space *space, uint64_t type)
{
    const struct proc_auxv *auxv;

    return proc_auxv(space->proc, &auxv) == 0 ? auxv_value(auxv, type) : 0;
}

static struct region *entry_region(struct space *space)
{
    if (!space->entry)
        space->entry = aux_of(space, AT_ENTRY);
    return space->entry ? space_region(space, space->entry) : NULL;
}

const struct vector *space_link_maps(struct space *space)
{
    struct peek peek;
    bool whole;

    if (space->links_tried)
        return &space->links;
    space->links_tried = true;
    /* The way to the lists begins in a page of the program's file, whose mount may be dead. */
    if (page_can_be_read(space->proc, aux_of(space, AT_PHDR)) &&
        peek_init(&peek, space->proc) == 0) {
        const struct program_layout program = read_program_layout(&peek);

        read_link_maps(&peek, &program, &space->arena, &space->links, &whole);
    }
    return &space->links;
}

static bool is_link_of(const struct loaded_object *link, struct space *space, struct region *region)
{
    const struct module *module = region_module(space, region);
    GElf_Phdr dynamic;

    return module && link->bias == region->bias &&
           object_segment(module->object, PT_DYNAMIC, &dynamic) &&
           link->dynamic == region->bias + dynamic.p_vaddr;
}

const struct loaded_object *region_link(struct space *space, struct region *region)
{
    const struct vector *links = space_link_maps(space);

    FOR_EACH_IN(const struct loaded_object, link, links)
        if (is_link_of(link, space, region))
            return link;
    return NULL;
}

static bool find_data(const struct module *module, GElf_Phdr *out)
{
    for (int i = 0; module && gelf_getphdr(module->object->elf, i, out); i++)
        if (out->p_type == PT_LOAD && (out->p_flags & PF_W))
            return true;
    return false;
}

uint64_t region_data_address(struct space *space, struct region *region)
{
    GElf_Phdr data;

    return find_data(region_module(space, region), &data) ? region->bias + data.p_vaddr : 0;
}

/* This holds as soon as an object is mapped, which is before the linker lists it. */
static bool has_data_in_place(struct space *space, struct region *region)
{
    GElf_Phdr segment;

    if (!find_data(region_module(space, region), &segment))
        return false;
    const uint64_t address = region->bias + segment.p_vaddr;
    const struct region *data = space_region(space, address);

    return data && data != region && data->inode == region->code->inode &&
           data->offset + (address - data->start) == segment.p_offset;
}

bool region_is_loaded(struct space *space, struct region *region)
{
    if (!region_module(space, region))
        return false;
    if (has_data_in_place(space, region) || region_link(space, region))
        return true;
    struct region *started = entry_region(space);
    return region_module(space, started) == region->module && started->bias == region->bias;
}

/* ---- The program ---- */

/* Only a program has DT_DEBUG, for the linker to fill in. Some libraries have an interpreter. */
static bool is_program(struct module *module)
{
    LOCK_MODULES;
    GElf_Ehdr header;

    return (gelf_getehdr(module->object->elf, &header) && header.e_type == ET_EXEC) ||
           object_has_dynamic(module->object, DT_DEBUG);
}

static bool is_linker(struct module *module)
{
    uint64_t address;
    uint64_t size;

    return !is_program(module) && (module_export(module, "_r_debug", &address, &size) ||
                                   module_export(module, "_dl_debug_addr", &address, &size));
}

/* It is the first on the linker's list. Until there is a list, it is the only program mapped. */
static struct module *program_of_linker(struct space *space)
{
    const struct vector *links = space_link_maps(space);

    FOR_EACH_IN(struct region, region, &space->regions)
        if (links->count ? is_link_of(links->items, space, region)
                         : region_module(space, region) && is_program(region->module))
            return region->module;
    return NULL;
}

struct module *space_program(struct space *space)
{
    if (space->program)
        return space->program;
    struct module *started = region_module(space, entry_region(space));

    space->program = started && !aux_of(space, AT_BASE) && is_linker(started)
                         ? program_of_linker(space)
                         : started;
    return space->program;
}

bool space_awaits_program(struct space *space)
{
    return !space_program(space) && region_module(space, entry_region(space));
}
