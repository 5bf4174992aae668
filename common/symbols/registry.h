/* What the registry of modules offers beside module_open(). */
#pragma once

#include "symbols/module.h"

/*
 * As module_open(), for code that is no longer mapped from its file. `code` describes the mapping
 * as it once was, and `remnant` is one that the file still has, or NULL.
 */
struct module *module_open_moved(struct proc *proc, const struct proc_map *code,
                                 const struct proc_map *remnant, uint64_t header, uint64_t *bias);
