/* A module's symbols, found by the names that programmers know them by. */
#pragma once

#include "symbols/module.h"

enum { LONGEST_PLAIN_NAME = 1024 };

struct definition {
    uint64_t key;
    const char *symbol;
    const char *readable; /* demangled, and with no version */
    const char *file;     /* of a local symbol, if the table tells */
    uint64_t address, size;
    unsigned type;
    bool exported;
    bool outdated; /* a version that only old programs are bound to */
};

/*
 * A name without parameters, tags, anonymous namespaces, and the number that a compiler gives to a
 * static variable. Returns whether it had such a number.
 */
bool plain_symbol(const char *readable, char out[LONGEST_PLAIN_NAME]);
/* What follows the last "::" or "." of a plain name. */
const char *unqualified_name(const char *plain);
/* Those whose unqualified name may be that of `name`; all if it is NULL. Some come twice. */
const struct definition *module_definitions(struct module *module, const char *name, size_t *count);
/* Whether the run-time linker fills the variable at this address from a library's. */
bool module_has_copy(struct module *module, const struct definition *variable);
/* Visits the strings of a tag of the dynamic section, such as DT_NEEDED, under the lock of the
 * modules. */
int module_walk_dynamic(struct module *module, int64_t tag, int (*visit)(const char *, void *),
                        void *context);
