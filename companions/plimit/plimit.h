#pragma once

#include "cli/cli.h"

enum { KB = 1 << 10, MB = 1 << 20, GB = 1 << 30 };

/* Fills the line with tabs, until `width` columns have been given since the position `start`. */
void tab(size_t start, size_t width);
/* In units of `scale`, rounded up, so that a value above zero is never shown as 0. */
void print_amount(uint64_t value, uint64_t scale);
/* The second table, or its keys in JSON. `size_scale` is KB or MB. */
int show_cgroup_limits(struct proc *proc, const struct proc_psinfo *info, uint64_t size_scale);
