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

/* These three read only the entry's own attributes. */
static inline bool die_number(Dwarf_Die *die, unsigned name, Dwarf_Word *out)
{
    Dwarf_Attribute attribute;

    return dwarf_formudata(dwarf_attr(die, name, &attribute), out) == 0;
}

static inline uint64_t die_number_or(Dwarf_Die *die, unsigned name, uint64_t otherwise)
{
    Dwarf_Word number;

    return die_number(die, name, &number) ? number : otherwise;
}

/* DWARF 5 has its own numbers for what GNU added to DWARF 4. */
static inline unsigned attribute_in_use(Dwarf_Die *die, unsigned standard, unsigned older)
{
    return dwarf_hasattr(die, standard) ? standard : older;
}

struct debug_info;

/* NULL if the object is NULL or has none. The object and `origin` stay the caller's, and have to
 * outlast the result. `origin` is where to look for split units, and for the file of dwz. */
struct debug_info *debug_info_open(struct object *object, const struct object_origin *origin,
                                   enum dwarf_use use);
void debug_info_close(struct debug_info *info);

/* Reads all of it, so that any function of libdw may be used on the result and on its entries.
 * NULL if `info` is NULL or cannot be read. */
Dwarf *debug_info_load_all(struct debug_info *info);

/*
 * ---- Split DWARF ----
 * A skeleton unit has only ranges and lines; its entries are in a split unit, in a .dwo or .dwp
 * file. Ask libdw for nothing that a skeleton lacks, such as its name: it would open that file.
 * Call these under GUARD_LIBDW.
 */

/* For the top entry of a skeleton unit, the name of its .dwo file; for that of any other, NULL. */
const char *debug_split_name(struct debug_info *info, Dwarf_Die *top);
/* Reads a skeleton's split unit, and gives its top entry. False if it is not to be had. */
bool debug_split_load(struct debug_info *info, Dwarf_Die *skeleton, Dwarf_Die *top);
/* Adds to `skeletons` the top entries of those whose split units mention an address. */
void debug_split_mentions(struct debug_info *info, uint64_t address, struct vector *skeletons);
