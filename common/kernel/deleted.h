/* The kernel adds " (deleted)" to the path of a removed file, but a real name may end so too. */
#pragma once

#include "kernel/helper_call.h"

/* Cuts the mark off and returns true if `path` ends in it. */
bool cut_deleted_mark(char *path);
/* The same, unless the marked path really names this inode, for the thread or for us. */
bool cut_if_deleted(struct helper *helper, pid_t tid, char *path, uint64_t inode);
