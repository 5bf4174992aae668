/* Tables that name constants. A table ends with an entry whose name is NULL. */
#pragma once

#include "util/util.h"

struct name {
    uint64_t value;
    const char *name;
    uint64_t mask; /* in a table of flags: the field that `value` is one setting of, else 0 */
};

/* An entry for a constant that the system's headers define. */
#define NAMED(constant)                                                                            \
    {                                                                                              \
        .value = (constant), .name = #constant                                                     \
    }
#define END_NAMES                                                                                  \
    {                                                                                              \
        0                                                                                          \
    }

static inline const char *name_of(const struct name *table, uint64_t value)
{
    for (; table->name; table++)
        if (table->value == value)
            return table->name;
    return NULL;
}
