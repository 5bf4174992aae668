/* Files that the kernel makes on mounts of its own. Their paths always end in " (deleted)". */
#pragma once

#include "util/util.h"

struct internal_file;

/* By the path as the kernel gives it; NULL for any other file. */
const struct internal_file *find_internal_file(const char *label);
/* `path` is without that ending, and the mapping may point into it. */
void label_internal(struct proc_map *map, const struct internal_file *file, const char *path);
