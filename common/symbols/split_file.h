/* The sections of one split unit, from its .dwo file or from a .dwp package of many. */
#pragma once

#include "symbols/object.h"
#include "util/reader.h"

struct section_piece {
    const char *name;
    struct reader bytes;
};

struct split_sections {
    struct vector pieces; /* of struct section_piece; those of one name are in a row */
    struct vector strings, string_offsets; /* made anew for a unit of a package */
};

/* False if the file is a package without that unit, or cannot be read. The pieces last as long as
 * the file. Zero `out` first, and deinit it in any case. */
bool split_sections_read(struct split_sections *out, struct object *file, uint64_t unit_id,
                         bool with_locations);
void split_sections_deinit(struct split_sections *sections);
