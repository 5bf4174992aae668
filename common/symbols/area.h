/* Memory as a person names it: [SCOPE:]NAME[PART]...[+OFFSET][:SIZE], or 0xADDRESS:SIZE. */
#pragma once

#include "util/arena.h"

struct area_name {
    const char *scope;      /* a library or a source file, or NULL */
    const char *expression; /* NULL for an address */
    uint64_t address;       /* with a scope, as that library's file has it */
    uint64_t offset;
    uint64_t size; /* 0 for that of what is named */
};

int parse_area_name(struct arena *arena, const char *text, struct area_name *out);

/* How the bytes of a whole area are to be read. */
enum scalar { SCALAR_UNKNOWN, SCALAR_SIGNED, SCALAR_UNSIGNED, SCALAR_FLOAT, SCALAR_POINTER };

struct place {
    uint64_t address, size;
    enum scalar scalar;
    const char *module; /* the path of the object that has the variable, or NULL */
    const char *symbol; /* that holds its first byte, or NULL */
    uint64_t symbol_offset;
    bool copied; /* it is the program's copy of a library's variable, which both of them use */
};

/*
 * Stops nothing. ENXIO: the scope is nothing that is loaded. ENOENT: there is no such name.
 * EFAULT: it is not mapped. The place's strings are in the arena.
 */
int find_area(struct proc *proc, struct arena *arena, const struct area_name *name,
              struct place *out);
/* Whether the program is there, and every library that an object of the process asks for. */
bool has_needed_libraries(struct proc *proc);
