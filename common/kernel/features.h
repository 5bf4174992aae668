/*
 * What this kernel's /proc has. A kernel that imitates Linux, such as gVisor's, leaves much out.
 * Each answer comes from one look at our own process. If that look fails, /proc is taken for whole.
 */
#pragma once

#include <stdbool.h>

/* Whether a thread has the file `syscall`, with the call that it sleeps in, its pc and its sp. */
bool procfs_shows_calls(void);
/* Whether status has the masks of pending, blocked, ignored and caught signals. */
bool procfs_shows_signals(void);
/* Fails with ENOTSUP unless it has. Without them a process cannot safely `what`. */
int require_visible_signals(const char *what);
/* Whether a process has the file `pagemap`. */
bool procfs_shows_pages(void);
/* Whether it fills what it does not keep with constants. No look at such a value can tell, but a
 * kernel that does so in stat does so in smaps, fdinfo and the socket tables too. */
bool procfs_has_placeholders(void);
