/* The objects of a process, and the names by which a person picks one. */
#pragma once

#include "symbols/space.h"

enum { LONGEST_LIST = 380 }; /* of candidates, in a message */

struct loaded_module {
    struct module *module;
    uint64_t bias;
    const char *path;
    bool is_program;
    /* Of the objects that have the same file name, which one it is in the order of the run-time
     * linker's lists, from 1; 0 if there is no other. */
    unsigned copy;
    int list; /* of such a copy: its namespace */
};

/* Appends the objects of a process, as struct loaded_module. They last until the space is read
 * again. */
int list_loaded_modules(struct space *space, struct vector *objects);
/* A name is such as "libc", "libc.so.6", "c" or a path. The program is also "a.out". */
bool loaded_module_has_name(const struct loaded_module *object, const char *name);
/* A scope is such a name, and may end in "#COPY". A path that fits an object excludes the others.
 */
bool is_in_scope(const struct vector *objects, const struct loaded_module *object,
                 const char *scope);
/* Fails, with the candidates, unless just one object is in the scope. */
int find_scope(const struct vector *objects, const char *scope, const struct loaded_module **out);
/* ENXIO, with the names of those that there are. */
int fail_module_not_loaded(const struct vector *objects, const char *scope);

/* The scope that picks just this object. */
struct scope_text {
    char text[NAME_MAX + sizeof("#4294967295")];
};
struct scope_text scope_of(const struct loaded_module *object);
/* For the end of a message that lists copies. */
#define COPIES_EXPLAINED "; #N counts a library's copies in the order of pldd"

/* Whether `end` is the last components of a path. */
bool ends_path(const char *path, const char *end);
