/* Which symbol of which object a name means. */
#pragma once

#include "symbols/by_name.h"
#include "symbols/space.h"

struct loaded_module {
    struct module *module;
    uint64_t bias;
    const char *path;
    bool is_program;
};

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

/* Appends the objects of a process, as struct loaded_module. They last until the space is read
 * again. */
int list_loaded_modules(struct space *space, struct vector *objects);
/* A name is such as "libc", "libc.so.6", "c" or a path. The program is also "a.out". */
bool loaded_module_has_name(const struct loaded_module *object, const char *name);
/* ENXIO, with the names of those that there are. */
int fail_module_not_loaded(const struct vector *objects, const char *scope);
/* Fails, with the candidates, unless there is just one meaning. */
int lookup_symbol(const struct vector *objects, const char *scope, const char *expression,
                  struct symbol_match *out);
