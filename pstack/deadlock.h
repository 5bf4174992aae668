/* --deadlock: who waits for whom. */
#pragma once

#include "pstack/pstack.h"

struct waiter {
    pid_t tid, pid;
    const char *name;
    uint64_t mutex, offset;
    const char *symbol;
    bool timed, refused, in_core;
    enum proc_owner owner_state;
    pid_t owner, owner_pid, ns_owner;
    const char *owner_name;
};

/* waiters.c: the views. A cycle is a vector of waiters; `pid` is the operand's. `unseen` counts
 * the sleeping threads that have no stack, and so may be waiters too. */
void print_waiters(pid_t pid, struct vector *waiters, const struct vector *cycles, size_t unseen);
void put_waiters(const struct vector *waiters, const struct vector *cycles, size_t unseen);
