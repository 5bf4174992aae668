/* Which group a process is in, in each hierarchy. */
#pragma once

#include "util/util.h"

/*
 * Writes the groups of a process that has hierarchies of v1, as "cpu+cpuacct=/a,memory=/b", or with
 * other `equals` and `comma`; `lead` comes first. It leaves out those that are the same in
 * `other_file`, or if that is NULL those at the root. Returns whether it wrote any.
 */
bool print_v1_cgroups(const char *cgroup_file, const char *other_file, const char *lead,
                      char equals, const char *comma);
/* As "cgroups", which is null if the file is. */
void put_cgroups(const char *cgroup_file);
