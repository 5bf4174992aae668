/* Which symbol of which object a name means. */
#pragma once

#include "symbols/by_name.h"
#include "symbols/scope.h"

struct symbol_match {
    struct loaded_module object;
    struct definition definition;
    const char *path; /* what follows the symbol in the expression: members and indices */
    bool copied;
    struct {
        struct module *module; /* NULL unless a library's variable was named, and is copied */
        uint64_t address;
    } original;
};

/* Fails, with the candidates, unless there is just one meaning. */
int lookup_symbol(const struct vector *objects, const char *scope, const char *expression,
                  struct symbol_match *out);
