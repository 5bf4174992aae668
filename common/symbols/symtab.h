/* One ELF symbol table. */
#pragma once

#include "symbols/object.h"
#include "symbols/ranges.h"

struct symtab {
    struct object *object;
    size_t count;
    uint64_t symbols, strings, strings_end; /* in the file */
    unsigned searches;
    bool has_local_code, has_sized_code; /* known after the first search */
    struct ranges ranges;
};

struct symbol {
    const char *name;
    uint64_t address;
    unsigned type;
    bool is_local;
};

/* Where in the file the table of a dynamic tag is; PROC_UNKNOWN if nowhere. */
uint64_t object_dynamic_offset(struct object *object, int64_t tag);
/* SHT_SYMTAB or SHT_DYNSYM. The table is empty if the object is NULL or has none. */
void symtab_init(struct symtab *table, struct object *object, uint32_t type);
/* For a table that no section describes. It must have its object, and nothing else. */
void symtab_set_extent(struct symtab *table, uint64_t offset, uint64_t count, uint64_t strings,
                       uint64_t strings_size);
void symtab_deinit(struct symtab *table);
/* An entry as it is, and its name or NULL. */
bool symtab_raw_entry(const struct symtab *table, size_t index, GElf_Sym *out);
const char *symtab_name(const struct symtab *table, const GElf_Sym *entry);
/* False unless that entry defines an address, and has a name. */
bool symtab_entry(const struct symtab *table, size_t index, struct symbol *out);
/* Makes every later symtab_at() quick. */
void symtab_index(struct symtab *table);
/* The symbol whose extent holds the address. */
bool symtab_at(struct symtab *table, uint64_t address, struct symbol *out);
/*
 * The last symbol that starts at or before the address, whether or not it reaches that far. One
 * with no size counts only if it is in code, and yields to one with a size at the same address.
 */
bool symtab_before(struct symtab *table, uint64_t address, struct symbol *out, GElf_Sym *entry);
/* A version in the table's name does not count, and a global symbol is preferred. */
bool symtab_find(const struct symtab *table, const char *name, uint64_t *address);
/* The same for an object's table of dynamic symbols, by its hash table if it has one. */
bool symtab_find_export(const struct symtab *table, const char *name, uint64_t *address);
