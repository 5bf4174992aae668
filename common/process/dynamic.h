/* The dynamic section and the exported symbols of a loaded object, in the memory of any source. */
#pragma once

#include <elf.h>

#include "process/peek.h"

struct loaded_object {
    uint64_t dynamic; /* the address of its dynamic section */
    uint64_t bias;
    const char *name; /* empty for the program */
    int list;         /* 0, or the number of the namespace that dlmopen() made */
};

/* NO_TABLE: the symbols cannot be read, so the one that is sought may be there or not. */
enum symbol_lookup { FOUND_SYMBOL, NO_SYMBOL, NO_TABLE };

/* The value of a tag of a dynamic section, or 0. */
uint64_t dynamic_entry(struct peek *peek, uint64_t dynamic, uint64_t tag);
/* Finds the address of a variable that the object exports. */
enum symbol_lookup find_export(struct peek *peek, const struct loaded_object *object,
                               const char *name, uint64_t *address);

/* Whether it defines a variable, and does not merely refer to one. */
static inline bool symbol_is_variable(const Elf64_Sym *symbol)
{
    return symbol->st_shndx != SHN_UNDEF && ELF64_ST_TYPE(symbol->st_info) == STT_OBJECT;
}
