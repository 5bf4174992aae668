/* DWARF's expressions for where a variable is, in a form that can be evaluated without libdw. */
#pragma once

#include "symbols/debug_info.h"
#include "util/arena.h"

/*
 * The operations are libdw's, but those that refer to other debug data have been resolved:
 *
 *   DW_OP_addr               also stands for the indexed forms
 *   DW_OP_regx               also stands for DW_OP_reg0 to DW_OP_reg31
 *   DW_OP_implicit_value     `number` is the size, and `number2` the address of our copy
 *   DW_OP_entry_value        `number` is the register
 *   DW_OP_GNU_parameter_ref  `number` identifies the parameter, as entry_identity() does
 *   DW_OP_convert            `number` is the size in bytes, and `number2` whether it is signed
 *
 * What cannot be resolved becomes OP_UNSUPPORTED.
 */
struct expression {
    const Dwarf_Op *ops;
    size_t count;
};

enum { OP_UNSUPPORTED = 0 };

/* Call these under GUARD_LIBDW. An expression has no operations if the variable is nowhere. */

/* What an attribute says for an address. *is_listed tells whether that depends on the address. */
struct expression location_at(struct arena *arena, Dwarf_Die *die, unsigned name, uint64_t address,
                              bool *is_listed);
/* The DW_AT_const_value of an entry, as a location. */
struct expression constant_location(struct arena *arena, Dwarf_Die *die);

/* An offset would not do, since an object can have entries in several files. */
static inline uint64_t entry_identity(const Dwarf_Die *die)
{
    return (uintptr_t)die->addr;
}
