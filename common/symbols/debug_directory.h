/* A directory of the user's, whose files are known by their build ids whatever they are called. */
#pragma once

#include "symbols/object.h"

struct debug_directory {
    char *path;
    bool is_scanned;
    struct vector files;
};

/* Visits the names of the files with that build id, the largest first, while `visit` gives 0. With
 * NULL for `id` it visits the packages of split DWARF, which have none. */
void debug_directory_walk(struct debug_directory *directory, const struct build_id *id,
                          int (*visit)(const char *directory, const char *name, void *),
                          void *context);
