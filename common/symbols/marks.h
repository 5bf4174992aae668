/* Quick questions that tell what an object is, also one that is very large. */
#pragma once

#include "symbols/module.h"

/* A symbol that the object exports, or that its .symtab has, if that table's names take at most
 * `most_names` bytes. */
bool module_find_symbol(struct module *module, const char *name, size_t most_names,
                        uint64_t *address);
/* A section that is loaded. */
bool module_find_section(struct module *module, const char *name, uint64_t *address,
                         uint64_t *size);
