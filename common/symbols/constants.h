/* A core leaves out the read-only data of its objects, and with it every string literal. */
#pragma once

#include "kernel/target_file.h"
#include "symbols/space.h"

/* Reads such data from the object's file. Returns how much was there. */
size_t read_saved_constant(struct space *space, uint64_t address, void *buffer, size_t size);
/* Opens a file that a core has mapped and that is no object, where its objects are looked for. The
 * caller has to check that it is the same file. */
int open_saved_data(const struct space *space, const char *path, struct target_file *out);
