/* What the tools and the engines may ask of a handle beyond proctools.h, whatever its source. */
#pragma once

#include "util/util.h"

enum { PROC_ASPECTS = PROC_ASPECT_CGROUP_NS + 1 };

/* Whether its operand has named only some threads. */
bool selects_threads(const struct proc *proc);
/* Whether the process is running on this host, and is not a record of one. */
bool handle_is_live(const struct proc *proc);
/* The signal that the process died of, or NULL. Unlike proc_status(), this reads nothing. */
const struct proc_fatal *handle_fatal_signal(const struct proc *proc);
/* Whether its arguments were made by splitting the start of a command line at its spaces. */
bool handle_has_split_argv(const struct proc *proc);
/* Fails with "only a live process WHAT" for a core or a saved directory. */
int require_live(const struct proc *proc, const char *what);
/* Brings the handle up to date after an exec or the exit of a thread, for a tool that keeps
 * watching a process. ESRCH once the process has ended. */
int refresh_handle(struct proc *proc);
/* As proc_verify(), but it also fails if the controller has followed an exec since proc->execs had
 * this value, because the answer would then mix two programs. */
int verify_since(struct proc *proc, unsigned execs);
int fail_exec(void);
int fail_thread_exit(void);
/* Says why a walk has met no thread. */
int fail_no_thread(struct proc *proc);
/* Adds to proc_warnings(), unless it is there already. */
void add_warning(struct proc *proc, const char *format, ...) PRINTF_LIKE(2, 3);
