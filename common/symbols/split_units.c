#include "symbols/split_units.h"

#define MOST_READ (UINT64_C(1) << 31)

struct known_unit {
    uint64_t id;
    unsigned searched; /* debug_places_version() at the last search */
    struct split_unit unit;
};

struct unit_search {
    struct split_units *units;
    const struct skeleton *skeleton;
    struct split_unit *unit;
};

void split_units_init(struct split_units *units, const struct object_origin *origin,
                      bool with_locations)
{
    *units = (struct split_units){
        .origin = origin, .with_locations = with_locations, .budget = MOST_READ};
}

void split_units_deinit(struct split_units *units)
{
    FOR_EACH_IN(struct known_unit *, known, &units->all)
        split_unit_close(&(*known)->unit);
    vector_deinit(&units->all);
    cache_deinit(&units->by_id);
    arena_deinit(&units->arena);
    object_close(units->package);
}

static bool open_from(struct object *file, void *context)
{
    const struct unit_search *search = context;

    return split_unit_open(search->unit, search->skeleton, file, search->units->with_locations,
                           &search->units->budget);
}

static void find_unit(struct unit_search *search, const char *directory, const char *name)
{
    struct split_units *units = search->units;

    if (units->package && open_from(units->package, search))
        return;
    object_close(find_split_file(units->origin, directory, name, open_from, search));
    if (!search->unit->dwarf && !units->package)
        units->package = find_split_package(units->origin, open_from, search);
}

const Dwarf_Die *split_units_get(struct split_units *units, const struct skeleton *skeleton,
                                 const char *directory, const char *name)
{
    struct known_unit *known = cache_find(&units->by_id, skeleton->id);

    if (!known) {
        known = arena_alloc(&units->arena, sizeof(*known));
        if (!known || vector_append(&units->all, &known, sizeof(struct known_unit *)) != 0)
            return NULL;
        *known = (struct known_unit){.id = skeleton->id};
        cache_add(&units->by_id, known);
    }
    if (!known->unit.dwarf && known->searched != debug_places_version()) {
        known->searched = debug_places_version();
        find_unit(&(struct unit_search){units, skeleton, &known->unit}, directory, name);
    }
    return known->unit.dwarf ? &known->unit.top : NULL;
}
