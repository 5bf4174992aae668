/* What a traced function is called. */
#pragma once

#include "symbols/module.h"

/* A symbol demangled, and without its parameters. NULL if it is not the start of a function. */
const char *function_name(struct arena *arena, struct module *module, const char *symbol,
                          uint64_t address, bool is_go);
