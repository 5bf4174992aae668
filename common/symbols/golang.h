/* The function table that Go's runtime keeps for itself, as of Go 1.18. strip cannot remove it. */
#pragma once

#include "symbols/module.h"
#include "symbols/object.h"

struct go_table {
    struct object *object;
    const struct go_layout *layout; /* NULL if there is no table */
    uint64_t address;
    uint64_t count, text;
    uint8_t quantum; /* of instructions' addresses */
    /* Where its parts are in the file. */
    uint64_t names, units, files, values, functions;
    uint64_t runtime_data; /* the address of the runtime's moduledata: 0 until it is looked for */
};

void go_table_init(struct go_table *table, struct object *object);
enum go_frame go_frame_at(const struct go_table *table, uint64_t address, uint64_t *size);
/* For a program whose table is of a layout that we do not know. */
enum go_frame go_frame_by_symbol(const char *symbol);
const struct naming *go_naming(struct go_table *table, struct arena *arena, uint64_t address,
                               bool source);
/* The extent of the first function of this name. It takes a search of the table. */
bool go_function_named(const struct go_table *table, const char *name, uint64_t *address,
                       uint64_t *size);
/* If the function at an address was made for a go statement: the function that it calls. Else 0. */
uint64_t go_wrapped_function(struct go_table *table, uint64_t address);

/* Visits each function under the name that a symbol table would have, as nearly as can be told. The
 * size includes padding. */
typedef int go_visitor(const char *symbol, uint64_t address, uint64_t size, void *context);
int go_walk_functions(const struct go_table *table, struct arena *arena, go_visitor *visit,
                      void *context);
/* module.c: needs the lock. */
struct go_table *go_table_of(struct module *module);
