/* Looking a path up as a process with another root directory would. */
#pragma once

#include <stdbool.h>

/* An O_PATH descriptor, or -1 with errno set. Neither ".." nor a symbolic link leads out of `root`.
 * It waits for the file system, so it belongs in a helper call. */
int open_in_root(int root, const char *path, bool follows_links);
