/* The two views of a process's credentials. */
#include "pcred/pcred.h"

struct capability_set {
    const char *name;
    uint64_t bits;
    uint64_t ordinary; /* what a process with no privilege has */
};

#define CAPABILITY_SETS(priv)                                                                      \
    {                                                                                              \
        {"effective", (priv)->effective, 0}, {"permitted", (priv)->permitted, 0},                  \
            {"inheritable", (priv)->inheritable, 0}, {"bounding", (priv)->bounding, (priv)->all},  \
        {                                                                                          \
            "ambient", (priv)->ambient, 0                                                          \
        }                                                                                          \
    }

static const char *seccomp_name(int mode)
{
    static const char *const modes[] = {"disabled", "strict", "filter"};
    return mode >= 0 && mode < (int)COUNT(modes) ? modes[mode] : NULL;
}

/* An id of ours as the process's own user namespace has it. */
static uint64_t inside_id(const struct proc_id_range *map, int count, uint64_t id)
{
    for (int i = 0; i < count; i++)
        if (id >= map[i].outside && id - map[i].outside < map[i].count)
            return map[i].inside + (id - map[i].outside);
    return PROC_UNKNOWN;
}

static void print_ids(char kind, uint64_t effective, uint64_t real, uint64_t saved, uint64_t fs,
                      bool everything)
{
    if (!everything && effective == real && real == saved)
        out_printf("e/r/s%cid=%" PRIu64, kind, effective);
    else
        out_printf("e%cid=%" PRIu64 " r%cid=%" PRIu64 " s%cid=%" PRIu64, kind, effective, kind,
                   real, kind, saved);
    if (fs != PROC_UNKNOWN && fs != effective)
        out_printf(" fs%cid=%" PRIu64, kind, fs);
}

static void print_groups(const struct proc_cred *cred, bool everything)
{
    if (cred->ngroups <= 0 || (!everything && cred->ngroups == 1 && cred->groups[0] == cred->rgid))
        return;
    out_text("\tgroups:");
    for (int i = 0; i < cred->ngroups; i++)
        out_printf(" %" PRIu32, cred->groups[i]);
    out_char('\n');
}

static void print_capability_names(uint64_t bits)
{
    char name[64];

    for (; bits; bits &= bits - 1)
        out_printf("%s%s", proc_capability_name(__builtin_ctzll(bits), name, sizeof(name)),
                   bits & (bits - 1) ? "," : "");
}

static void print_capabilities(const struct capability_set *set, uint64_t all, bool everything)
{
    const bool most = all != PROC_UNKNOWN && !(set->bits & ~all) &&
                      __builtin_popcountll(set->bits) > __builtin_popcountll(all) / 2;

    if (set->bits == PROC_UNKNOWN || (!everything && set->bits == set->ordinary))
        return;
    out_printf("\t%s: %s", set->name, set->bits ? "" : "none");
    if (most && !everything) {
        out_text(set->bits == all ? "all" : "all except ");
        print_capability_names(all & ~set->bits);
    } else {
        print_capability_names(set->bits);
    }
    out_char('\n');
}

static void print_secflags(const struct proc_secflags *flags, bool everything)
{
    if (everything || flags->no_new_privs > 0 || flags->seccomp > 0 || flags->dumpable == 0) {
        out_text("\tno_new_privs=");
        out_known(flags->no_new_privs);
        out_text(" seccomp=");
        out_escaped(seccomp_name(flags->seccomp));
        out_text(" dumpable=");
        out_known(flags->dumpable);
        out_char('\n');
    }
    /* "kernel" is SELinux with no policy. */
    if (everything || (flags->lsm_label && !equal(flags->lsm_label, "unconfined") &&
                       !equal(flags->lsm_label, "kernel"))) {
        out_text("\tlabel: ");
        out_escaped(flags->lsm_label);
        out_char('\n');
    }
}

static void print_map(const char *name, const struct proc_id_range *map, int count)
{
    for (int i = 0; i < count; i++)
        out_printf("\t%s: inside=%" PRIu32 " outside=%" PRIu32 " count=%" PRIu32 "\n", name,
                   map[i].inside, map[i].outside, map[i].count);
}

static void print_namespace(const struct proc_cred *cred)
{
    out_text("\tin its user namespace: euid=");
    out_number(inside_id(cred->uid_map, cred->nuid_map, cred->euid), 0);
    out_text(" egid=");
    out_number(inside_id(cred->gid_map, cred->ngid_map, cred->egid), 0);
    out_char('\n');
    print_map("uid_map", cred->uid_map, cred->nuid_map);
    print_map("gid_map", cred->gid_map, cred->ngid_map);
}

void print_credentials(const struct proc_psinfo *info, const struct credentials *all,
                       bool everything)
{
    const struct proc_cred *cred = all->cred;
    const struct capability_set sets[] = CAPABILITY_SETS(all->priv);

    out_printf("%d:\t", info->pid);
    print_ids('u', cred->euid, cred->ruid, cred->suid, cred->fsuid, everything);
    out_text("  ");
    print_ids('g', cred->egid, cred->rgid, cred->sgid, cred->fsgid, everything);
    out_char('\n');
    print_groups(cred, everything);
    if (everything && cred->fsuid != PROC_UNKNOWN)
        out_printf("\tfsuid=%" PRIu64 " fsgid=%" PRIu64 "\n", cred->fsuid, cred->fsgid);
    FOR_EACH(set, sets)
        print_capabilities(set, all->priv->all, everything);
    print_secflags(all->secflags, everything);
    if (cred->other_user_ns)
        print_namespace(cred);
}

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

static void put_namespace(const struct proc_cred *cred)
{
    if (!cred->other_user_ns) {
        put_null("user_namespace");
        return;
    }
    open_object("user_namespace");
    put_uint("euid", inside_id(cred->uid_map, cred->nuid_map, cred->euid));
    put_uint("egid", inside_id(cred->gid_map, cred->ngid_map, cred->egid));
    put_map("uid_map", cred->uid_map, cred->nuid_map);
    put_map("gid_map", cred->gid_map, cred->ngid_map);
    close_group();
}

void put_credentials(const struct credentials *all)
{
    const struct proc_cred *cred = all->cred;
    const struct capability_set sets[] = CAPABILITY_SETS(all->priv);

    put_uint("ruid", cred->ruid);
    put_uint("euid", cred->euid);
    put_uint("suid", cred->suid);
    put_uint("fsuid", cred->fsuid);
    put_uint("rgid", cred->rgid);
    put_uint("egid", cred->egid);
    put_uint("sgid", cred->sgid);
    put_uint("fsgid", cred->fsgid);
    open_array("groups");
    for (int i = 0; i < cred->ngroups; i++)
        put_int(NULL, cred->groups[i]);
    close_group();
    open_object("capabilities");
    FOR_EACH(set, sets)
        put_capabilities(set);
    close_group();
    put_known_bool("no_new_privs", all->secflags->no_new_privs);
    put_string("seccomp", seccomp_name(all->secflags->seccomp));
    put_known_int("seccomp_filters", all->secflags->seccomp_filters);
    put_known_bool("dumpable", all->secflags->dumpable);
    put_string("lsm_label", all->secflags->lsm_label);
    put_namespace(cred);
}
