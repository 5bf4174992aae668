/* Lists of CPUs, as in "0-3,8", and how busy each CPU has been. */
#pragma once

#include "util/util.h"

/* PROC_UNKNOWN if the list is malformed. It may end in a newline. */
uint64_t cpu_list_count(const char *list);
bool cpu_list_has(const char *list, uint64_t cpu);

/* In ticks since the boot. What a hypervisor has taken counts as busy. */
struct cpu_ticks {
    uint64_t cpu;
    uint64_t busy, idle;
};

/* Appends one for each CPU that is online, in order. */
int read_cpu_ticks(struct vector *out);
