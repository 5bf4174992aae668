/* What the tools and the engines may ask of a handle beyond proctools.h, whatever its source. */
#pragma once

#include "util/util.h"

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
/* For a watch: has the handle follow an exec or the exit of a thread. ESRCH once it has ended. */
int refresh_handle(struct proc *proc);
/* proc_verify(), for an answer of one program that was begun when proc->execs had this value. */
int verify_since(struct proc *proc, unsigned execs);
int fail_exec(void);
int fail_thread_exit(void);
/* Says why a walk has met no thread. */
int fail_no_thread(struct proc *proc);
/* Adds to proc_warnings(), unless it is there already. */
void add_warning(struct proc *proc, const char *format, ...) PRINTF_LIKE(2, 3);
