/* The parts of proc_environ(). */
#pragma once

#include "process/link_map.h"

/* The address of the vector that exec made, or 0. */
uint64_t initial_environ_vector(struct peek *peek);
/* The address of the variable `environ`. Returns NULL, or why it cannot be found. */
const char *find_environ(struct peek *peek, const struct program_layout *program,
                         uint64_t *variable);
/* The same without symbols: the word of the program's data that points to an environment. */
const char *infer_environ(struct peek *peek, const struct program_layout *program,
                          uint64_t *variable);
