/*
 * What this kernel's /proc has. A kernel that imitates Linux, such as gVisor's, leaves much out.
 * Each answer comes from one probe of our own process. If that fails, the feature is assumed.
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
/* Whether the kernel writes constants for the values that it does not keep. Such a value looks like
 * a real one, but a kernel that does this in stat, where it can be detected, also does it in smaps,
 * fdinfo and the socket tables. */
bool procfs_has_placeholders(void);
