/* What a module is made of. Each part is read when it is first needed. */
#pragma once

#include "symbols/debug_files.h"
#include "symbols/golang.h"
#include "symbols/lines.h"
#include "symbols/symtab.h"

/* In the order in which they are asked for a name. */
enum symtab_kind { OWN_SYMBOLS, DYNAMIC_SYMBOLS, MINI_SYMBOLS, DEBUG_SYMBOLS, TABLES };

enum naming_detail { NAMES_ONLY, WITH_LINES, WITH_LOCATIONS, DETAILS };

struct module {
    unsigned generation; /* see registry.c */
    struct module *next;
    struct object *object;
    struct object_origin origin;
    struct module_rules rules;
    struct cache names[DETAILS];

    unsigned searched; /* debug_places_version() at the search for a debug file, or 0 */
    struct object *debug, *mini;
    struct object *carried[DYNAMIC_SYMBOLS + 1]; /* tables that have come from a core */
    struct symtab tables[TABLES];
    struct go_table go;
    Dwarf_CFI *eh_frame;
    Dwarf *frames;
    struct debug_info *source;
    struct line_index lines;
    /* libdw takes its sections when it opens a file, so location lists need a second handle. */
    struct debug_info *located;
    struct line_index located_lines;
    struct vector definitions; /* by name */
    struct cache variables;    /* of the units up to last_unit */
    Dwarf_CU *last_unit;
    struct {
        bool tables[TABLES], go, eh_frame, frames, source, lines, located, definitions, variables;
    } tried;
};

/* Takes the object, also when it fails. */
struct module *module_create(struct object *object);
void module_destroy(struct module *module);
/* Copies the strings, either of which may be NULL. */
void module_set_origin(struct module *module, const char *root, const char *path);
/* Makes the module look again for a debug file that it lacks. */
void module_retry(struct module *module);
/* The rest need the lock. */
struct symtab *module_table(struct module *module, enum symtab_kind which);
struct debug_info *module_debug_info(struct module *module);
/* The symbol with a size that holds an address, from the first table that has one. */
bool module_symbol_at(struct module *module, uint64_t address, struct symbol *out);
/* labels.c: the symbol of size 0 that names an address for which the above has found nothing. */
bool module_label_at(struct module *module, uint64_t address, struct symbol *out);
