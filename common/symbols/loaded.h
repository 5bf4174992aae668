/*
 * What the kernel and the run-time linker have loaded. The list of mappings does not tell: a file
 * can be mapped without being loaded, and an object can be loaded where its file is no longer
 * mapped.
 */
#pragma once

#include "process/dynamic.h"
#include "symbols/space.h"

/* The run-time linker's lists, as struct loaded_object. Empty if there are none, or none yet. */
const struct vector *space_link_maps(struct space *space);
/* The entry of those lists for the object of a region, or NULL. */
const struct loaded_object *region_link(struct space *space, struct region *region);
/* Whether a region is the code of a loaded object, and not a further mapping of an object's file.
 */
bool region_is_loaded(struct space *space, struct region *region);
/* Where the variables of a region's object begin; 0 if it has none. */
uint64_t region_data_address(struct space *space, struct region *region);
/* The kernel has started the run-time linker, and that has not mapped its program yet. */
bool space_awaits_program(struct space *space);

/* moved_code.c: gives code that has been copied to other memory back to its object. */
int adopt_moved_code(struct space *space);
