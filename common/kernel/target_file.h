/*
 * Opening what a process has, or names: it may be a FIFO, a device, or on a mount that never
 * answers. Not for two threads at once.
 */
#pragma once

#include "process/source.h"

/* A regular file, mapped, so that it costs no descriptor. */
struct target_file {
    void *mapping; /* only for target_file_read(): the file can shrink under it */
    uint64_t size, device, inode;
    uid_t owner;
};

/*
 * These give ETIMEDOUT for a file system that does not answer. A path, and each link in it, stays
 * inside the root of the thread `root`; with 0 it is a path of ours.
 */
int target_file_open(pid_t root, const char *path, struct target_file *out);
/* The same inside a directory of ours; with NULL, inside none. */
int target_file_open_in(const char *root, const char *path, struct target_file *out);
/* The file of one mapping, even if it is deleted. It takes CAP_CHECKPOINT_RESTORE or SYS_ADMIN. */
int target_file_of_map(pid_t tid, const struct proc_map *map, struct target_file *out);
int target_file_of_program(pid_t tid, struct target_file *out);
/* False if those bytes are not there, or no longer. */
bool target_file_read(const struct target_file *file, uint64_t offset, void *buffer, size_t size);
void target_file_close(struct target_file *file);
#define SCOPED_TARGET_FILE(name)                                                                   \
    struct target_file name __attribute__((cleanup(target_file_close))) = {0}

/* Reads memory whose pages may have to come from a file system that does not answer. */
bool target_memory_read(pid_t tid, uint64_t address, void *buffer, size_t size);
/* Ends the child process that takes these risks; the next call starts another. A public function
 * calls this before it returns, or the child would outlive the program as an orphan. */
void target_files_end_helper(void);
