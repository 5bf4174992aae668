/* From a thread's records to its wait. */
#pragma once

#include "waits/edge.h"

/* Its strings are copied to `arena`. */
struct waiter waiter_of(struct proc *proc, struct arena *arena, const struct proc_lwpsinfo *info,
                        const struct proc_call *call);
/* Asks each finder in turn. `out->kind` is NULL if none knows the wait. */
int ask_finders(const struct waiter *waiter, struct wait *out);
