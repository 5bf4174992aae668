/* Which symbol of which object a name means. */
#pragma once

#include "symbols/by_name.h"
#include "symbols/space.h"

struct loaded {
    struct module *module;
    uint64_t bias;
    const char *path;
    bool is_program;
};

struct meaning {
    struct loaded object;
    struct definition definition;
    const char *path; /* what follows the symbol in the expression: members and indices */
    bool copied;
    struct {
        struct module *module; /* NULL unless a library's variable was named, and is copied */
        uint64_t address;
    } original;
};

/* Appends the objects of a process, as struct loaded. They last until the space is read again. */
int list_loaded(struct space *space, struct vector *objects);
/* "libc", "libc.so.6", "c" or a path; the program is also "a.out". */
bool is_called(const struct loaded *object, const char *name);
/* ENXIO, with the names of those that there are. */
int fail_not_loaded(const struct vector *objects, const char *scope);
/* Fails, with the candidates, unless there is just one meaning. */
int look_up(const struct vector *objects, const char *scope, const char *expression,
            struct meaning *out);
