/* Finding one variable by name in an object's file, when its symbols are not in memory. */
#pragma once

#include "process/dynamic.h"

/*
 * Finds the address of a pointer variable, if the file is the build that ran. A core needs this,
 * because it leaves the symbol tables out. So does a static program, live or not, which never loads
 * its table: it is given as an object whose `dynamic` is 0.
 */
enum symbol_lookup find_variable_in_file(struct peek *peek, const struct loaded_object *object,
                                         const char *name, uint64_t *address);
