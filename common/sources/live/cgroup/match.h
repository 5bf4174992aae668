/* Whether a process is in the group that a user has named. Private to this folder. */
#pragma once

#include "sources/live/cgroup/cgroup.h"

struct cgroup_pattern {
    const char *path;        /* or NULL if it is a word */
    const char *controllers; /* of the one hierarchy that the path is in; NULL for any */
    const char *word;
};

struct cgroup_match {
    unsigned distance;    /* from what was asked for; of all matches only the nearest count */
    const char *identity; /* the same for all processes of one group, unit or container */
    const char *group;
    bool in_v2;
};

int cgroup_parse_pattern(struct arena *arena, const char *text, struct cgroup_pattern *out);
bool cgroup_matches(struct arena *arena, const struct cgroup_pattern *pattern,
                    const char *cgroup_file, struct cgroup_match *out);
