/* What a pidfd does, also on a kernel or in a sandbox that has none. `directory` is /proc/PID. */
#pragma once

#include <sys/types.h>

/* Returns an errno value. Before Linux 5.1 the id is checked just before the signal is sent. */
int signal_process(pid_t pid, int directory, int signal);
/* A descriptor that is readable once the process has ended, or -1 with errno set. Before Linux 5.3
 * a thread polls /proc instead, until the descriptor is closed. */
int open_exit_fd(pid_t pid, int directory);
