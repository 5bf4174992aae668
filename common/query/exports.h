/* Finding one variable by name, for the tools that must not pay for loading libdw. */
#pragma once

#include "process/link_map.h"

enum finding { FOUND_SYMBOL, NO_SYMBOL, NO_TABLE };

/* The value of a tag of a dynamic section, or 0. */
uint64_t dynamic_entry(struct peek *peek, uint64_t dynamic, uint64_t tag);
/* Through the hash table of its dynamic symbols in memory, as the run-time linker does. */
enum finding find_export(struct peek *peek, const struct loaded_object *object, const char *name,
                         uint64_t *address);
/*
 * A pointer variable in the object's file, if that is the build that ran: for a core, which leaves
 * the tables out. An object without `dynamic` stands for a static program, which may be live.
 */
enum finding find_in_file(struct peek *peek, const struct loaded_object *object, const char *name,
                          uint64_t *address);
