/* A copy of an illumos /proc/PID directory, or of some of its files. */
#pragma once

#include "proctools.h"

/* The descriptor stays the caller's, and may be an O_PATH one. */
int procdir_open(int directory_fd, const char *path, struct proc **out);
