/*
 * PCSCRED and PCSPRIV. On Linux only a thread itself can change its credentials, so each is made
 * to, with the capabilities that it is permitted.
 */
#include <linux/capability.h>
#include <sys/prctl.h>

#include "control/borrow.h"

#define CAPABILITY(name) (UINT64_C(1) << CAP_##name)

static int read_priv(const struct agent *agent, struct proc_priv *out)
{
    const pid_t tid = agent->thread->tid;

    *out = (struct proc_priv){0};
    TRY(read_status_mask(tid, "CapEff:", &out->effective));
    TRY(read_status_mask(tid, "CapPrm:", &out->permitted));
    TRY(read_status_mask(tid, "CapInh:", &out->inheritable));
    TRY(read_status_mask(tid, "CapBnd:", &out->bounding));
    return read_status_mask(tid, "CapAmb:", &out->ambient);
}

static int set_capabilities(struct agent *agent, uint64_t effective, uint64_t permitted,
                            uint64_t inheritable)
{
    const struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    const struct __user_cap_data_struct halves[] = {
        {(uint32_t)effective, (uint32_t)permitted, (uint32_t)inheritable},
        {(uint32_t)(effective >> 32), (uint32_t)(permitted >> 32), (uint32_t)(inheritable >> 32)}};

    return AGENT_CALL(agent, CALL_capset, NULL, INPUT(header), INPUT(halves));
}

/* ---- Ids ---- */

enum { REAL, EFFECTIVE, SAVED, KINDS };
#define UNCHANGED UINT32_MAX

/* As the target's user namespace has them. */
struct new_ids {
    uint32_t users[KINDS], groups[KINDS];
    struct vector list; /* of uint32_t */
    bool sets_list;
    uint64_t needs; /* capabilities */
};

static int translate(uint64_t id, const struct proc_cred *now, bool user, uint32_t *out)
{
    const struct proc_id_range *map = user ? now->uid_map : now->gid_map;
    const int count = user ? now->nuid_map : now->ngid_map;

    *out = (uint32_t)id;
    if (id == PROC_UNKNOWN || (id < UNCHANGED && !now->other_user_ns))
        return 0;
    for (int i = 0; i < count && id < UNCHANGED; i++)
        if (id - map[i].outside < map[i].count) {
            *out = (uint32_t)(id - map[i].outside) + map[i].inside;
            return 0;
        }
    return fail(EINVAL, "its user namespace has no %s id %ju", user ? "user" : "group",
                (uintmax_t)id);
}

static bool is_own(uint64_t id, uint64_t real, uint64_t effective, uint64_t saved)
{
    return id == PROC_UNKNOWN || id == real || id == effective || id == saved;
}

static int plan_ids(struct proc *proc, const struct proc_cred *wanted, struct new_ids *new)
{
    const uint64_t users[KINDS] = {wanted->ruid, wanted->euid, wanted->suid};
    const uint64_t groups[KINDS] = {wanted->rgid, wanted->egid, wanted->sgid};
    AUTO_ARENA struct arena arena = {0};
    struct proc_cred now = {0};

    TRY(live_cred(proc, &arena, &now));
    TRY(arena_check(&arena));
    for (size_t i = 0; i < KINDS; i++) {
        new->needs |= is_own(users[i], now.ruid, now.euid, now.suid) ? 0 : CAPABILITY(SETUID);
        new->needs |= is_own(groups[i], now.rgid, now.egid, now.sgid) ? 0 : CAPABILITY(SETGID);
        TRY(translate(users[i], &now, true, &new->users[i]));
        TRY(translate(groups[i], &now, false, &new->groups[i]));
    }
    new->sets_list = wanted->ngroups >= 0;
    new->needs |= new->sets_list ? CAPABILITY(SETGID) : 0;
    for (int i = 0; i < wanted->ngroups; i++) {
        uint32_t group;

        TRY(translate(wanted->groups[i], &now, false, &group));
        TRY(VECTOR_ADD(&new->list, group));
    }
    return 0;
}

/* The calls that i386 has under the plain names take 16 bits. */
static enum call widest(const struct agent *agent, enum call plain, enum call wide)
{
    return call_number(agent->cpu->arch, wide) >= 0 ? wide : plain;
}

static int set_three(struct agent *agent, enum call call, const uint32_t ids[KINDS])
{
    if (ids[REAL] == UNCHANGED && ids[EFFECTIVE] == UNCHANGED && ids[SAVED] == UNCHANGED)
        return 0;
    return AGENT_CALL(agent, call, NULL, NUMBER(ids[REAL]), NUMBER(ids[EFFECTIVE]),
                      NUMBER(ids[SAVED]));
}

static int set_ids(struct agent *agent, const struct new_ids *new)
{
    if (new->sets_list)
        TRY(AGENT_CALL(agent, widest(agent, CALL_setgroups, CALL_setgroups32), NULL,
                       NUMBER(new->list.count),
                       {.in = new->list.items, .size = new->list.count * sizeof(uint32_t)}));
    TRY(set_three(agent, widest(agent, CALL_setresgid, CALL_setresgid32), new->groups));
    return set_three(agent, widest(agent, CALL_setresuid, CALL_setresuid32), new->users);
}

static int change_ids(struct agent *agent, void *context)
{
    const struct new_ids *new = context;
    struct proc_priv before;
    struct proc_priv after;

    TRY(read_priv(agent, &before));
    const uint64_t raised = new->needs & ~before.effective;

    if (new->needs & ~before.permitted)
        return fail(EPERM, "it lacks %s, and on Linux a process can only change its own ids",
                    new->needs & ~before.permitted &CAPABILITY(SETUID) ? "cap_setuid"
                                                                       : "cap_setgid");
    if (raised)
        TRY(set_capabilities(agent, before.effective | raised, before.permitted,
                             before.inheritable));
    const int error = set_ids(agent, new);

    /* Unless the new ids have set the effective set anew, it loses what we raised. */
    TRY(read_priv(agent, &after));
    if (raised && after.effective == (before.effective | raised))
        TRY(set_capabilities(agent, before.effective, after.permitted, after.inheritable));
    return error;
}

int proc_set_cred(struct proc *proc, const struct proc_cred *cred)
{
    const uint64_t privilege = CAPABILITY(SETUID) | CAPABILITY(SETGID);
    struct new_ids new = {0};
    struct control *control;

    TRY(control_of(proc, &control));
    if ((status_mask(gettid(), "CapEff:") & privilege) != privilege)
        return fail(EPERM, "setting credentials takes cap_setuid and cap_setgid; run as root");
    if (cred->ngroups > NGROUPS_MAX)
        return fail(EINVAL, "too many groups");
    TRY(refuse_kernel_workers(control, "ids"));
    int error = plan_ids(proc, cred, &new);
    if (!error)
        error = agent_run(proc, EVERY_THREAD, change_ids, &new);
    vector_deinit(&new.list);
    return error;
}

/* ---- Capabilities ---- */

static int check_priv(const struct proc_priv *new, const struct proc_priv *old)
{
    const bool is_free = old->permitted & CAPABILITY(SETPCAP);
    const uint64_t may_inherit =
        old->inheritable | (old->bounding & (is_free ? UINT64_MAX : old->permitted));

    if ((new->effective & ~new->permitted) || (new->ambient & ~(new->permitted &new->inheritable)))
        return fail(EINVAL,
                    "what is effective must be permitted, and what is ambient inheritable too");
    if ((new->permitted & ~old->permitted) || (new->bounding & ~old->bounding) ||
        (new->inheritable & ~may_inherit))
        return fail(EPERM, "on Linux a process cannot gain a capability except by exec");
    if (new->bounding != old->bounding && !is_free)
        return fail(EPERM, "it lacks cap_setpcap, without which its bounding set cannot change");
    return 0;
}

static int for_each_capability(struct agent *agent, uint64_t set, int option, int operation)
{
    for (int capability = 0; capability < 64; capability++)
        if (set >> capability & 1)
            TRY(AGENT_CALL(agent, CALL_prctl, NULL, NUMBER(option),
                           NUMBER(operation ? operation : capability),
                           NUMBER(operation ? capability : 0)));
    return 0;
}

static int change_priv(struct agent *agent, void *context)
{
    const struct proc_priv *new = context;
    struct proc_priv old;

    TRY(read_priv(agent, &old));
    TRY(check_priv(new, &old));
    TRY(set_capabilities(agent, old.permitted, old.permitted, old.inheritable));
    TRY(set_capabilities(agent, old.permitted, old.permitted, new->inheritable));
    TRY(for_each_capability(agent, old.bounding & ~new->bounding, PR_CAPBSET_DROP, 0));
    TRY(set_capabilities(agent, new->effective, new->permitted, new->inheritable));
    TRY(for_each_capability(agent, old.ambient & ~new->ambient, PR_CAP_AMBIENT,
                            PR_CAP_AMBIENT_LOWER));
    return for_each_capability(agent, new->ambient & ~old.ambient, PR_CAP_AMBIENT,
                               PR_CAP_AMBIENT_RAISE);
}

static int change_every_thread(struct proc *proc, agent_task *change, void *context)
{
    struct control *control;

    TRY(control_of(proc, &control));
    TRY(refuse_kernel_workers(control, "capabilities"));
    return agent_run(proc, EVERY_THREAD, change, context);
}

int proc_set_priv(struct proc *proc, const struct proc_priv *priv)
{
    struct proc_priv new = {.effective = priv->effective,
                            .permitted = priv->permitted,
                            .inheritable = priv->inheritable,
                            .bounding = priv->bounding,
                            .ambient = priv->ambient};

    return change_every_thread(proc, change_priv, &new);
}

/* Each thread starts from its own sets, so that none gains what another has. */
static int drop_priv(struct agent *agent, void *dropped)
{
    const uint64_t kept = ~*(const uint64_t *)dropped;
    struct proc_priv new;

    TRY(read_priv(agent, &new));
    if (new.permitted & CAPABILITY(SETPCAP))
        new.bounding &= kept;
    new.effective &= kept;
    new.permitted &= kept;
    new.inheritable &= kept;
    new.ambient &= kept;
    return change_priv(agent, &new);
}

int proc_drop_priv(struct proc *proc, uint64_t capabilities)
{
    return change_every_thread(proc, drop_priv, &capabilities);
}
