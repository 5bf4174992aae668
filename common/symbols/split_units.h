/* The split units of one object, each found and opened when it is first needed. */
#pragma once

#include "symbols/debug_files.h"
#include "symbols/split_unit.h"
#include "util/arena.h"
#include "util/cache.h"

struct split_units {
    const struct object_origin *origin;
    bool with_locations;
    uint64_t budget; /* the bytes that may still be read */
    struct object *package;
    struct arena arena;
    struct vector all; /* of pointers into the arena */
    struct cache by_id;
};

void split_units_init(struct split_units *units, const struct object_origin *origin,
                      bool with_locations);
void split_units_deinit(struct split_units *units);
/* The top entry of a skeleton's unit, or NULL. `directory` and `name` are the skeleton's. */
const Dwarf_Die *split_units_get(struct split_units *units, const struct skeleton *skeleton,
                                 const char *directory, const char *name);
