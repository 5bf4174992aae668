/*
 * Debug information, read one unit at a time. Each entry that these functions give is in a unit
 * that has been read whole, so libdw may be asked for its attributes, children, siblings, ranges
 * and lines. Call them under GUARD_LIBDW.
 */
#pragma once

#include "symbols/debug_info.h"
#include "symbols/line_table.h"

/* A unit that may not have been read yet. */
struct debug_unit {
    Dwarf_CU *handle;
    uint8_t type; /* DW_UT_* */
};

/* These three need only a unit's top entry, and read nothing. The first steps from a zeroed unit.
 */
bool debug_unit_next(struct debug_info *info, struct debug_unit *unit);
bool debug_unit_has_attribute(const struct debug_unit *unit, unsigned name);
void debug_unit_add_ranges(struct debug_info *info, const struct debug_unit *unit,
                           struct ranges *ranges, size_t item);
/* Reads a unit, and gives its top entry. */
bool debug_unit_load(struct debug_info *info, const struct debug_unit *unit, Dwarf_Die *top);
/* For the top entry of a unit that has been read. */
void debug_unit_read_lines(struct debug_info *info, Dwarf_Die *top, struct line_table *table);
/* The files that the rows and the entries of such a unit refer to. */
bool debug_unit_files(struct debug_info *info, const struct debug_unit *unit, Dwarf_Files **files);

/* The entry that an attribute refers to, in whichever unit. False if there is none to be read. */
bool die_reference(struct debug_info *info, Dwarf_Die *die, unsigned name, Dwarf_Die *out);
/* The text of an attribute, or NULL. */
const char *die_string(struct debug_info *info, Dwarf_Die *die, unsigned name);
/* Adds the ranges of an entry's code, but for discarded code. Returns whether it has added any. */
bool die_add_ranges(struct debug_info *info, Dwarf_Die *die, struct ranges *ranges, size_t item);

/* A file that can get such entries cannot call the functions of libdw that lead out of a unit. */
#ifndef IMPLEMENTS_DEBUG_UNITS
/* These give the Dwarf, or an entry that may be in another unit. */
#pragma GCC poison dwarf_cu_getdwarf dwarf_cu_die dwarf_cu_info dwarf_formref_die
#pragma GCC poison dwarf_getlocation_die dwarf_getlocation_attr dwarf_getlocation_implicit_pointer
/* These follow references by themselves: to an origin, a specification or a type. */
#pragma GCC poison dwarf_attr_integrate dwarf_hasattr_integrate dwarf_diename
#pragma GCC poison dwarf_decl_file dwarf_decl_line dwarf_decl_column dwarf_srclang dwarf_language
#pragma GCC poison dwarf_bytesize dwarf_bitsize dwarf_bitoffset dwarf_arrayorder
#pragma GCC poison dwarf_peel_type dwarf_aggregate_size
/* These enter the partial units that a unit imports. */
#pragma GCC poison dwarf_getfuncs dwarf_getscopes dwarf_getscopes_die dwarf_getscopevar
#pragma GCC poison dwarf_func_inline_instances
/* These give text from .debug_str. */
#pragma GCC poison dwarf_formstring dwarf_linefunctionname dwarf_getmacros
#endif
