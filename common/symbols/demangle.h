#pragma once

#include "util/arena.h"

/* A symbol as its programmer would write it: demangled, with no version. It may be `symbol`. */
const char *readable_name(struct arena *arena, const char *symbol);
