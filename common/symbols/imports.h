#pragma once

#include "symbols/module.h"

/* Visits each slot that the run-time linker fills with the address of a named symbol. The visitor
 * is called outside the lock of the modules, so it may read the slot in the target. */
int module_walk_imports(struct module *module,
                        int (*visit)(const char *symbol, uint64_t slot, void *), void *context);
