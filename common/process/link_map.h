/* The run-time linker's list of loaded objects, read from the memory of any source. */
#pragma once

#include "process/dynamic.h"

/* What the kernel started, by its program headers. */
struct program_layout {
    bool known; /* the headers could be read */
    bool has_interpreter;
    bool is_linker; /* as in "ld.so ./program" */
    uint64_t bias, dynamic;
    uint64_t data_start, data_end; /* the range that spans its writable segments */
    uint64_t debug;                /* the address of the linker's r_debug, or 0 */
};

struct program_layout read_program_layout(struct peek *peek);

static inline bool program_is_static(const struct program_layout *program)
{
    return program->known && !program->has_interpreter && !program->is_linker;
}

/* Appends the objects of every list. *whole is false if one is damaged, or is being changed. */
int read_link_maps(struct peek *peek, const struct program_layout *program, struct arena *arena,
                   struct vector *objects, bool *whole);
/* Appends those of the first list, in link order: none for a static program, and fewer if the list
 * is damaged. */
int read_link_map(struct proc *proc, struct arena *arena, struct vector *objects);
