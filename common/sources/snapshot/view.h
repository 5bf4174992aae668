/* The queries of a snapshot whose answer can differ from thread to thread. */
#pragma once

#include "sources/snapshot/snapshot.h"

int view_status(struct proc *proc, struct arena *arena, struct proc_status *out);
int view_cred(struct proc *proc, struct arena *arena, struct proc_cred *out);
int view_priv(struct proc *proc, struct arena *arena, struct proc_priv *out);
int view_secflags(struct proc *proc, struct arena *arena, struct proc_secflags *out);
int view_fs(struct proc *proc, struct arena *arena, struct proc_fs *out);
int view_namespaces(struct proc *proc, struct arena *arena, struct proc_namespaces *out);
int view_cwd(struct proc *proc, const char **out);
/* How many descriptors are open, or PROC_UNKNOWN. */
uint64_t view_open_count(struct proc *proc);
/* Gives a vector of struct proc_fdinfo. */
int view_descriptors(struct proc *proc, const struct vector **out);
int view_walk_sharing(struct proc *proc, unsigned aspects, sharing_visitor *visit, void *context);
