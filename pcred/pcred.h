#pragma once

#include "cli/sharing.h"

struct credentials {
    const struct proc_cred *cred;
    const struct proc_priv *priv;
    const struct proc_secflags *secflags;
    const struct proc_namespaces *namespaces;
    const struct subject *subject;
};

struct capability_set {
    const char *name;
    uint64_t bits;
    uint64_t ordinary; /* what a process with no privilege has */
};

struct capability_sets {
    struct capability_set each[5];
};

struct namespace_ids {
    struct namespace_id {
        const char *kind;
        uint64_t id;
    } each[5];
};

struct namespace_ids namespace_ids(const struct proc_namespaces *all);
struct capability_sets capability_sets(const struct proc_priv *priv);
const char *seccomp_name(int mode);
/* One of its supplementary groups, or PROC_UNKNOWN. */
uint64_t group_at(const struct proc_cred *cred, int index);
/* PROC_UNKNOWN if the process's user namespace does not map the id. */
uint64_t inside_uid(const struct proc_cred *cred, uint64_t uid);
uint64_t inside_gid(const struct proc_cred *cred, uint64_t gid);

void print_credentials(const struct proc_psinfo *info, const struct credentials *all,
                       bool everything);
void put_credentials(const struct credentials *all);

/* set.c */
void parse_new_user(const char *text);
void parse_new_group(const char *text);
void parse_new_groups(const char *text);
void parse_new_login(const char *text);
int set_credentials(struct proc *proc);
