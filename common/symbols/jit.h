/* The names of generated code, from the /tmp/perf-PID.map that a runtime writes. */
#pragma once

#include "symbols/module.h"

struct jit_map;

/* In the process's addresses. *slot starts as NULL; the result lasts as long as the arena. */
const struct naming *jit_naming(struct jit_map **slot, struct proc *proc, struct arena *arena,
                                uint64_t address);
void jit_map_destroy(struct jit_map *map);
