/* The kernel adds " (deleted)" to the path of a removed file, but a real name may end so too. */
#pragma once

#include "kernel/helper_call.h"

bool has_deleted_mark(const char *path);
/* Cuts the mark off and returns true if `path` ends in it. */
bool cut_deleted_mark(char *path);
/* Whether a path that ends in the mark really names this inode. It belongs in a helper process. */
bool is_really_named(pid_t tid, const char *path, uint64_t inode);
/* Cuts the mark off and returns true, unless the marked path is really the name. */
bool cut_if_deleted(struct helper *helper, pid_t tid, char *path, uint64_t inode);
