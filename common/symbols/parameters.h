/* What DWARF says of a function's parameters at one address, and of the calls that it makes. */
#pragma once

#include "symbols/locations.h"
#include "symbols/types.h"

struct parameter {
    const char *name; /* NULL if it has none */
    const struct value_type *type;
    struct expression location;
    /* The location is given for the whole function, and holds only once the prologue has run. */
    bool awaits_prologue;
};

struct signature {
    uint64_t key;
    bool is_known; /* false if the debug data has only names and lines */
    bool has_more; /* it is variadic, or has more parameters than are listed */
    size_t count;
    const struct parameter *parameters;
    /* These are of the function that is not inlined. */
    struct expression frame_base;
    uint64_t entry_point;
};

/* parameters.c: `naming` is from module_naming_with_locations() for `address`. NULL if DWARF does
 * not know it. */
const struct signature *signature_at(struct descriptions *known, const struct naming *naming,
                                     uint64_t address);
/* Where a function's code is entered, or 0. Call it under GUARD_LIBDW. */
uint64_t entry_point_of(Dwarf_Die *function);

/* A value that a caller can still work out after the call. */
struct passed_value {
    bool in_register;
    uint64_t place; /* the register, or else the entry_identity() of the parameter */
    struct expression value;
};

struct call_site {
    uint64_t key;
    const char *callee;       /* its symbol, if the call is direct */
    struct expression target; /* if it is not */
    size_t count;
    const struct passed_value *values;
};

/* call_sites.c: the call of a function that returns to an address. NULL when memory is out; one
 * that DWARF does not describe has no values. */
const struct call_site *call_site_at(struct descriptions *known, const struct debug_entry *function,
                                     uint64_t return_address);
/* Whether tail calls may lead from a function back into it. That leaves no frame, so its arguments
 * need not be those that its caller passed. */
bool may_reenter_by_tail_call(struct descriptions *known, const struct debug_entry *function);
