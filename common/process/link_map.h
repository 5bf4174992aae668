/* The run-time linker's list of loaded objects, read from the memory of any source. */
#pragma once

#include "util/arena.h"

struct loaded_object {
    uint64_t dynamic; /* the address of its dynamic section */
    uint64_t bias;
    const char *name; /* empty for the program */
};

/* Appends the objects in link order. A static program, or a damaged list, gives fewer or none. */
int read_link_map(struct proc *proc, struct arena *arena, struct vector *objects);
