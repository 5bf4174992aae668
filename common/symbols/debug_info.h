/*
 * The DWARF that describes an object's source: its entries, strings and line tables.
 *
 * The entries and strings can run to gigabytes, so they are read from the file only as they are
 * needed, and libdw would see zeros in place of the rest. Its handle is therefore private, and
 * there are just two ways to an entry: debug_info_load_all(), and symbols/debug_units.h.
 */
#pragma once

#include <elfutils/libdw.h>

#include "symbols/debug_files.h"
#include "symbols/sections.h"

#define FOR_EACH_CHILD(child, parent)                                                              \
    for (int end_ = dwarf_child(parent, child); end_ == 0; end_ = dwarf_siblingof(child, child))

struct debug_info;

/* NULL if the object is NULL or has none. The object stays the caller's, and has to outlast the
 * result. `origin` is where to look for the file that dwz has made it share with others. */
struct debug_info *debug_info_open(struct object *object, const struct object_origin *origin,
                                   enum dwarf_use use);
void debug_info_close(struct debug_info *info);

/* Reads all of it, so that any function of libdw may be used on the result and on its entries.
 * NULL if `info` is NULL or cannot be read. */
Dwarf *debug_info_load_all(struct debug_info *info);
