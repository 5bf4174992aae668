/* From what a user calls a group to its processes. */
#pragma once

#include "sources/live/cgroup/cgroup.h"

/*
 * `text` is a path, as /proc/PID/cgroup shows it or as it is mounted; a systemd unit, with or
 * without ".service"; or a container's name, or its id or the start of that. This visits the
 * processes in the group and below it. It fails with ESRCH if there are none, and with ENOTUNIQ,
 * listing them, if several groups fit equally well.
 */
int cgroup_find_processes(const char *text, int (*visit)(pid_t pid, void *context), void *context);

enum cgroup_kind { CGROUP_NOT_FOUND, CGROUP_IN_V1, CGROUP_IN_V2 };

/* The group's version, and for v2 its directory. A path of v2 comes first, also with no process. */
int cgroup_find_directory(struct arena *arena, const char *text, enum cgroup_kind *kind,
                          const char **directory);

/* Visits the unit, the container and the path of each process, so most of them many times. */
int cgroup_walk_names(void (*visit)(const char *name, const char *kind));
