/* The run-time linker's list of loaded objects, read from the memory of any source. */
#pragma once

#include "process/dynamic.h"

/* What the kernel started, by its program headers. */
struct program {
    bool known; /* the headers could be read */
    bool has_interpreter;
    bool is_linker; /* as in "ld.so ./program" */
    uint64_t bias, dynamic;
    uint64_t data_start, data_end; /* around all that it can write of itself */
    uint64_t debug;                /* the address of the linker's r_debug, or 0 */
};

struct program read_program(struct peek *peek);

static inline bool is_static(const struct program *program)
{
    return program->known && !program->has_interpreter && !program->is_linker;
}

/* Appends the objects of every list. *whole is false if one is damaged, or is being changed. */
int read_link_maps(struct peek *peek, const struct program *program, struct arena *arena,
                   struct vector *objects, bool *whole);
/* Appends those of the first, in link order. A static program or damage gives fewer or none. */
int read_link_map(struct proc *proc, struct arena *arena, struct vector *objects);
