/* What a group has used, where no one file says so. Private to this folder. */
#pragma once

#include "sources/live/cgroup/hierarchy.h"
#include "sources/live/cgroup/limits.h"

/* How many CPUs the group with this quota uses now, in CGROUP_CPU_PARTS; or PROC_UNKNOWN. */
uint64_t cgroup_measure_cpu(struct cgroup_meter *meter, const char *cgroup_file,
                            const struct cgroup_throttle *throttle);
/* In the group and below it; PROC_UNKNOWN if it does not have the controller. */
uint64_t cgroup_count_oom_kills(struct arena *arena, const struct cgroup_place *place);
