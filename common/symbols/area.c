/* From the name of an area to its place in a process. */
#include "symbols/area.h"

#include <elf.h>
#include <inttypes.h>

#include "symbols/loaded.h"
#include "symbols/lookup.h"
#include "symbols/variables.h"

static int place_symbol(struct proc *proc, const struct symbol_match *match, struct place *out)
{
    const struct definition *definition = &match->definition;

    if (definition->type == STT_TLS)
        return fail(ENOTSUP,
                    "'%s' is thread-local, so each thread has its own; give the address of one",
                    definition->readable);
    if (definition->type == STT_GNU_IFUNC)
        return fail(ENOTSUP,
                    "'%s' stands for one of several functions, chosen for the CPU; name that one",
                    definition->readable);
    const struct variable *variable =
        definition->type == STT_FUNC ? NULL
                                     : module_variable(match->object.module, definition->address);
    *out = (struct place){.address = definition->address + match->object.bias,
                          .size = definition->size,
                          .module = match->object.path,
                          .copied = match->copied};
    const char *missing =
        match->path[0] && !variable
            ? module_variable_missing_file(match->object.module, definition->address)
            : NULL;
    if (missing)
        return fail(ENOENT,
                    "the type of '%s' is in %s, which is missing, unreadable or of another build; "
                    "put it beside %s, or give %s+OFFSET:SIZE",
                    definition->readable, missing, last_component(match->object.path),
                    definition->readable);
    if (match->path[0] && !variable)
        return fail(ENOENT, "%s has no debug data for '%s'; give %s+OFFSET:SIZE",
                    last_component(match->object.path), definition->readable, definition->readable);
    if (match->path[0])
        return variable_follow_path(proc, variable, match->path, out);

    struct place typed = *out;
    if (variable && variable_follow_path(proc, variable, "", &typed) == 0 &&
        typed.size == out->size)
        out->scalar = typed.scalar;
    return 0;
}

/* The program's copy has no type of its own, so it is read as the library's original. */
static int place_copy(struct proc *proc, const struct symbol_match *match, struct place *out)
{
    struct symbol_match original = *match;

    original.object.module = match->original.module;
    original.object.bias += match->definition.address - match->original.address;
    original.definition.address = match->original.address;
    return place_symbol(proc, &original, out);
}

static int place_start(struct space *space, const struct area_name *name, struct place *out)
{
    AUTO_VECTOR struct vector objects = {0};
    struct symbol_match match;

    *out = (struct place){.address = name->address};
    if (!name->expression && !name->scope)
        return 0;
    TRY(list_loaded_modules(space, &objects));
    if (name->expression) {
        TRY(lookup_symbol(&objects, name->scope, name->expression, &match));
        return (match.original.module ? place_copy : place_symbol)(space->proc, &match, out);
    }
    const struct loaded_module *object;
    TRY(find_scope(&objects, name->scope, &object));
    out->address += object->bias;
    out->module = object->path;
    return 0;
}

static int apply_extent(const struct area_name *name, struct place *place)
{
    if (!name->size && !place->size)
        return fail(EINVAL, "its size is not known; add :SIZE");
    if (!name->size && name->offset >= place->size)
        return fail(EINVAL, "it has only %" PRIu64 " bytes; add :SIZE to go beyond them",
                    place->size);
    const uint64_t size = name->size ? name->size : place->size - name->offset;
    if (name->offset || size != place->size)
        place->scalar = SCALAR_UNKNOWN;
    place->size = size;
    if (__builtin_add_overflow(place->address, name->offset, &place->address) ||
        size > UINT64_MAX - place->address)
        return fail(EFAULT, "it goes beyond the last address");
    return 0;
}

static int check_mapped(const struct space *space, const struct place *place)
{
    for (uint64_t at = place->address; at < place->address + place->size;) {
        const struct region *region = space_region(space, at);

        if (!region)
            return fail(EFAULT, "nothing is mapped at 0x%" PRIx64, at);
        at = region->end;
    }
    return 0;
}

int find_area(struct proc *proc, struct arena *arena, const struct area_name *name,
              struct place *out)
{
    struct space *space;

    TRY(space_of(proc, &space));
    int error = place_start(space, name, out);
    error = error ? error : apply_extent(name, out);
    error = error ? error : check_mapped(space, out);
    if (!error) {
        out->symbol = space_variable(space, out->address, &out->symbol_offset);
        out->module = out->module ? arena_strdup(arena, out->module) : NULL;
    }
    return error ? error : arena_check(arena);
}

static int is_missing(const char *library, void *context)
{
    const struct vector *objects = context;

    for (size_t i = 0; i < objects->count; i++)
        if (loaded_module_has_name((const struct loaded_module *)objects->items + i, library))
            return false;
    return true;
}

bool has_needed_libraries(struct proc *proc)
{
    AUTO_VECTOR struct vector objects = {0};
    struct space *space;

    if (space_of(proc, &space) != 0 || space_awaits_program(space) ||
        list_loaded_modules(space, &objects) != 0)
        return false;
    const struct loaded_module *all = objects.items;
    for (size_t i = 0; i < objects.count; i++)
        if (module_walk_dynamic(all[i].module, DT_NEEDED, is_missing, &objects))
            return false;
    return true;
}
