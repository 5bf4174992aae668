/* Tells which system a core is from, and hands it to the decoder of that system. */
#pragma once

#include "sources/elfcore/core.h"

/* Opens a core of any system that we know. It may be compressed. Takes over the descriptor. */
int core_open(int fd, const char *path, struct proc **out);
/* The step of core_open() after the container is read: decodes the notes and finishes the snapshot.
 */
int decode_core(const struct core *core);
