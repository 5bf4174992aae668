/* The JSON view: see man/schema/pcred.json. */
#include "pcred/pcred.h"

static void put_capabilities(const struct capability_set *set)
{
    char name[64];

    if (set->bits == PROC_UNKNOWN) {
        put_null(set->name);
        return;
    }
    open_array(set->name);
    for (uint64_t bits = set->bits; bits; bits &= bits - 1)
        put_string(NULL, proc_capability_name(__builtin_ctzll(bits), name, sizeof(name)));
    close_group();
}

static void put_map(const char *key, const struct proc_id_range *map, int count)
{
    open_array(key);
    for (int i = 0; i < count; i++) {
        open_object(NULL);
        put_int("inside", map[i].inside);
        put_int("outside", map[i].outside);
        put_int("count", map[i].count);
        close_group();
    }
    close_group();
}

typedef uint64_t id_view(const struct proc_cred *cred, uint64_t id);

static uint64_t our_id(const struct proc_cred *cred, uint64_t id)
{
    (void)cred;
    return id;
}

static void put_ids(const struct proc_cred *cred, id_view *uid, id_view *gid)
{
    put_uint("ruid", uid(cred, cred->ruid));
    put_uint("euid", uid(cred, cred->euid));
    put_uint("suid", uid(cred, cred->suid));
    put_uint("fsuid", uid(cred, cred->fsuid));
    put_uint("rgid", gid(cred, cred->rgid));
    put_uint("egid", gid(cred, cred->egid));
    put_uint("sgid", gid(cred, cred->sgid));
    put_uint("fsgid", gid(cred, cred->fsgid));
    if (cred->ngroups < 0) {
        put_null("groups");
        return;
    }
    open_array("groups");
    for (int i = 0; i < cred->ngroups; i++)
        put_uint(NULL, gid(cred, group_at(cred, i)));
    close_group();
}

static void put_namespace(const struct proc_cred *cred)
{
    if (!cred->other_user_ns) {
        put_null("user_namespace");
        return;
    }
    open_object("user_namespace");
    put_ids(cred, inside_uid, inside_gid);
    put_map("uid_map", cred->uid_map, cred->nuid_map);
    put_map("gid_map", cred->gid_map, cred->ngid_map);
    close_group();
}

static void put_differing(const struct proc_cred *cred)
{
    if (cred->ndiffering < 0) {
        put_null("differing_threads");
        return;
    }
    open_array("differing_threads");
    for (int i = 0; i < cred->ndiffering; i++)
        put_int(NULL, cred->differing[i]);
    close_group();
}

void put_credentials(const struct credentials *all)
{
    const struct capability_sets sets = capability_sets(all->priv);
    const struct namespace_ids namespaces = namespace_ids(all->namespaces);

    put_ids(all->cred, our_id, our_id);
    open_object("capabilities");
    FOR_EACH(set, sets.each)
        put_capabilities(set);
    close_group();
    put_known_bool("no_new_privs", all->secflags->no_new_privs);
    put_string("seccomp", seccomp_name(all->secflags->seccomp));
    put_known_int("seccomp_filters", all->secflags->seccomp_filters);
    put_known_bool("dumpable", all->secflags->dumpable);
    put_string("lsm_label", all->secflags->lsm_label);
    put_namespace(all->cred);
    put_differing(all->cred);
    open_object("namespaces");
    FOR_EACH(namespace, namespaces.each)
        put_uint(namespace->kind, namespace->id);
    close_group();
    if (all->priv->privileges)
        put_value("privileges", all->priv->privileges);
    if (all->secflags->sets)
        put_value("secflags", all->secflags->sets);
}
