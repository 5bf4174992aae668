/* An operating system that a process may have run on, as far as its numbers differ from ours. */
#pragma once

#include "util/names.h"
#include "util/util.h"

struct system {
    const char *name;
    const char *(*signal_name)(int signal);
    const struct name *aux_names; /* beyond AT_ENTRY, up to which all systems agree */
};

/* Linux. */
extern const struct system host_system;

static inline bool system_is_linux(const struct system *system)
{
    return equal(system->name, "Linux");
}
