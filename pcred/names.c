/* What both views work out from the records. */
#include "pcred/pcred.h"

struct capability_sets capability_sets(const struct proc_priv *priv)
{
    return (struct capability_sets){{
        {"effective", priv->effective, 0},
        {"permitted", priv->permitted, 0},
        {"inheritable", priv->inheritable, 0},
        {"bounding", priv->bounding, priv->all},
        {"ambient", priv->ambient, 0},
    }};
}

const char *seccomp_name(int mode)
{
    static const char *const modes[] = {"disabled", "strict", "filter"};
    return mode >= 0 && mode < (int)COUNT(modes) ? modes[mode] : NULL;
}

uint64_t group_at(const struct proc_cred *cred, int index)
{
    return cred->groups[index] == UINT32_MAX ? PROC_UNKNOWN : cred->groups[index];
}

/* An id of ours as the process's own user namespace has it. */
static uint64_t inside_id(const struct proc_id_range *map, int count, uint64_t id)
{
    for (int i = 0; i < count; i++)
        if (id >= map[i].outside && id - map[i].outside < map[i].count)
            return map[i].inside + (id - map[i].outside);
    return PROC_UNKNOWN;
}

uint64_t inside_uid(const struct proc_cred *cred, uint64_t uid)
{
    return inside_id(cred->uid_map, cred->nuid_map, uid);
}

uint64_t inside_gid(const struct proc_cred *cred, uint64_t gid)
{
    return inside_id(cred->gid_map, cred->ngid_map, gid);
}

struct namespace_ids namespace_ids(const struct proc_namespaces *all)
{
    return (struct namespace_ids){{{"mnt", all->mnt},
                                   {"net", all->net},
                                   {"uts", all->uts},
                                   {"ipc", all->ipc},
                                   {"cgroup", all->cgroup}}};
}
