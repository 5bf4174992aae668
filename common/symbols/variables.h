/* Variables that have a fixed address, and their parts, from DWARF. */
#pragma once

#include "symbols/area.h"
#include "symbols/module.h"

struct variable {
    uint64_t address;
    const char *file;     /* of its unit, or NULL */
    const char *function; /* that it is a static variable of, or NULL */
    Dwarf_Die die;
};

/* NULL if DWARF has none that starts there. */
const struct variable *module_variable(struct module *module, uint64_t address);
/* Why the above has given NULL: the name of a .dwo file that is not to be had, or NULL. */
const char *module_variable_missing_file(struct module *module, uint64_t address);
/* NULL if the debug data does not say. */
const char *variable_declaring_file(const struct variable *variable);
/*
 * Moves a place from a variable to the part that a path such as ".rows[2].name" leads to, and sets
 * its size and scalar. A pointer on the way is read from the process.
 */
int variable_follow_path(struct proc *proc, const struct variable *variable, const char *path,
                         struct place *place);
