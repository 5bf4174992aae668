/* What the finders of this folder share. */
#pragma once

#include "kernel/procfs.h"
#include "waits/edge.h"

/* ---- peek.c: what can be read of a waiter ---- */

static inline bool is_in_call(const struct waiter *waiter, const char *name)
{
    return waiter->call && equal(waiter->call, name);
}

/* A whole file of /proc/PID/task/TID, or NULL. */
const char *read_thread_file(struct arena *arena, pid_t tid, const char *name);
/* False unless all of it could be read. */
bool peek_waiter(const struct waiter *waiter, uint64_t address, void *buffer, size_t size);
/* The timespec that an argument points to, in nanoseconds; or PROC_UNKNOWN. */
uint64_t read_waiter_time(const struct waiter *waiter, size_t argument);
/* The text of /proc/TID/stack, or NULL without the privilege. */
const char *read_kernel_stack(const struct waiter *waiter);
/* Whether one of these words, with blanks between them, is part of its wchan or of that stack,
 * which may be NULL. */
bool sleeps_within(const struct waiter *waiter, const char *stack, const char *words);
/* The same of the wchan of any thread. */
bool other_sleeps_within(pid_t tid, const char *words);
/* The path as one word of a shell's command. */
const char *shell_word(struct arena *arena, const char *path);
/* What to put before a command so that it runs in the waiter's namespace, "mnt" or "ipc". */
const char *namespace_prefix(const struct waiter *waiter, const char *kind);
bool waiter_shares_namespace(const struct waiter *waiter, const char *kind);
/* Whether the index of openers, once it has been asked, lacks any process. */
bool has_unseen_processes(void);

/* ---- The kinds in the table of calls.c. Where the call is hidden, they go without its
 * arguments. ---- */

wait_finder explain_wait4, explain_waitid, explain_vfork;
wait_finder explain_sigsuspend, explain_sigtimedwait;
wait_finder explain_nanosleep, explain_clock_nanosleep;
wait_finder explain_semop, explain_msgsnd, explain_msgrcv, explain_mq_send, explain_mq_receive;

/* Adds each child that lives, as a guess. */
int guess_at_children(const struct waiter *waiter, struct wait *out);
/* Whether a thread is in a call of the wait family that any news of `pid` would end. */
bool waits_for_news_of(pid_t tid, pid_t pid);

/* ---- cgroups.c ---- */

wait_finder find_freeze;
/* The group of the memory controller, or NULL. */
const char *memory_group_of(const struct waiter *waiter);

/* ---- kernel.c ---- */

/* Adds the wchan, the kernel's stack, and whether SIGKILL has failed to end the wait. */
void add_kernel_detail(const struct waiter *waiter, const char *stack, struct wait *out);
