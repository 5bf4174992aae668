/* The text view. Its first two lines are those of illumos. */
#include "pcred/pcred.h"

static void print_id(const char *which, char kind, uint64_t id)
{
    out_text(which);
    out_char(kind);
    out_text("id=");
    out_number(id, 0);
}

static void print_ids(char kind, uint64_t effective, uint64_t real, uint64_t saved, uint64_t fs,
                      bool everything)
{
    if (!everything && effective == real && real == saved) {
        print_id("e/r/s", kind, effective);
    } else {
        print_id("e", kind, effective);
        print_id(" r", kind, real);
        print_id(" s", kind, saved);
    }
    if (!everything && fs != PROC_UNKNOWN && fs != effective)
        print_id(" fs", kind, fs);
}

static void print_groups(const struct proc_cred *cred, bool everything)
{
    if (cred->ngroups < 0)
        out_text("\tgroups: -\n");
    if (cred->ngroups <= 0 || (!everything && cred->ngroups == 1 && cred->groups[0] == cred->rgid))
        return;
    out_text("\tgroups:");
    for (int i = 0; i < cred->ngroups; i++) {
        out_char(' ');
        out_number(group_at(cred, i), 0);
    }
    out_char('\n');
}

static void print_capability_names(uint64_t bits)
{
    static char names[64][64]; /* libcap allocates each anew */

    for (; bits; bits &= bits - 1) {
        const int bit = __builtin_ctzll(bits);

        out_text(names[bit][0] ? names[bit]
                               : proc_capability_name(bit, names[bit], sizeof(*names)));
        if (bits & (bits - 1))
            out_char(',');
    }
}

static void print_capabilities(const struct capability_set *set, uint64_t all, bool everything)
{
    const bool most = all != PROC_UNKNOWN && !(set->bits & ~all) &&
                      __builtin_popcountll(set->bits) > __builtin_popcountll(all) / 2;

    if (set->bits == PROC_UNKNOWN) {
        out_printf("\t%s: -\n", set->name);
        return;
    }
    out_char('\t');
    out_text(set->name);
    out_text(set->bits ? ": " : ": none");
    if (most && !everything) {
        out_text(set->bits == all ? "all" : "all except ");
        print_capability_names(all & ~set->bits);
    } else {
        print_capability_names(set->bits);
    }
    out_char('\n');
}

/*
 * All five sets are shown for a process that has privilege, or that as root would be expected to.
 */
static void print_privileges(const struct credentials *all, bool everything)
{
    const struct proc_priv *priv = all->priv;
    const struct capability_sets sets = capability_sets(priv);
    const bool privileged =
        all->cred->euid == 0 || (priv->permitted != 0 && all->cred->euid != PROC_UNKNOWN);

    FOR_EACH(set, sets.each)
        if (everything || privileged || (set->bits != set->ordinary && set->bits != PROC_UNKNOWN))
            print_capabilities(set, priv->all, everything);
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
        if (flags->seccomp_filters > 0)
            out_printf(" seccomp_filters=%d", flags->seccomp_filters);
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
    out_number(inside_uid(cred, cred->euid), 0);
    out_text(" egid=");
    out_number(inside_gid(cred, cred->egid), 0);
    out_char('\n');
    print_map("uid_map", cred->uid_map, cred->nuid_map);
    print_map("gid_map", cred->gid_map, cred->ngid_map);
}

static void print_differing(const struct proc_cred *cred, bool everything)
{
    enum { FEW = 8 };
    const int shown = everything ? cred->ndiffering : MIN(cred->ndiffering, FEW);

    out_text("\tthreads with other credentials:");
    for (int i = 0; i < shown; i++)
        out_printf(" %d", cred->differing[i]);
    if (shown < cred->ndiffering)
        out_printf(" and %d more", cred->ndiffering - shown);
    out_char('\n');
}

static void print_namespace_ids(const struct proc_namespaces *namespaces)
{
    const struct namespace_ids ids = namespace_ids(namespaces);

    out_text("\tnamespaces:");
    FOR_EACH(namespace, ids.each) {
        out_printf(" %s=", namespace->kind);
        out_number(namespace->id, 0);
    }
    out_char('\n');
}

void print_credentials(const struct proc_psinfo *info, const struct credentials *all,
                       bool everything)
{
    const struct proc_cred *cred = all->cred;

    if (info->path && equal(info->source, "core"))
        out_text("core of ");
    out_known(info->pid);
    out_text(":\t");
    print_ids('u', cred->euid, cred->ruid, cred->suid, cred->fsuid, everything);
    out_text("  ");
    print_ids('g', cred->egid, cred->rgid, cred->sgid, cred->fsgid, everything);
    out_char('\n');
    print_groups(cred, everything);
    if (everything && cred->fsuid != PROC_UNKNOWN)
        out_printf("\tfsuid=%" PRIu64 " fsgid=%" PRIu64 "\n", cred->fsuid, cred->fsgid);
    print_misc(all->priv->privileges);
    if (all->secflags->sets) {
        out_text("\tsecflags = ");
        out_value(all->secflags->sets);
        out_char('\n');
    }
    if (!equal(info->os, "Linux"))
        return;
    print_privileges(all, everything);
    print_secflags(all->secflags, everything);
    if (cred->other_user_ns)
        print_namespace(cred);
    if (cred->ndiffering > 0)
        print_differing(cred, everything);
    if (!all->subject->is_process)
        print_namespace_ids(all->namespaces);
    print_subject(all->subject, "\t", everything || !all->subject->is_process);
}
