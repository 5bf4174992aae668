/* Reading the kernel's files. These return an errno value and leave the message to the caller. */
#pragma once

#include <fcntl.h>
#include <limits.h>

#include "util/arena.h"

/* As openat(), read() and pread(), but marked as util/target_read.h says. */
int open_kernel_file(int directory, const char *path);
ssize_t read_kernel_file(int fd, void *buffer, size_t size);
ssize_t read_kernel_file_at(int fd, void *buffer, size_t size, off_t offset);

/* Reads a whole file and adds a NUL. `length` may be NULL. */
int read_file(struct arena *arena, int directory, const char *path, char **out, size_t *length);
/* The same with one read less, for a file that the kernel makes in one piece, such as status. */
int read_one_piece(struct arena *arena, int directory, const char *path, char **out);
/* The first line of a file, without its newline; NULL on failure. */
char *read_first_line(struct arena *arena, int directory, const char *path);
/* The decimal number that a file starts with, or PROC_UNKNOWN. */
uint64_t read_number(int directory, const char *path);
/* Where a symbolic link points; NULL, with errno set, on failure. */
char *read_link(struct arena *arena, int directory, const char *path);
/* As realpath, but a path that leads through a link such as /proc/PID/root keeps it. */
int absolute_path(const char *path, char out[static PATH_MAX]);
/* The path as it is named where `directory` is the root, or NULL if it is not within that. Both are
 * absolute, and have no "." or "..". */
const char *path_within(const char *directory, const char *path);
/* 0 if the path is a directory, else an errno value. */
int check_directory(const char *path);
/* Visits the entries of an open directory whose names are numbers, from its start. */
int walk_numbered(int directory, int (*visit)(int number, const char *name, void *), void *context);

/* For a helper process, whose copy of any other descriptor would keep that file or pipe open after
 * its owner has closed it. It sorts `kept`, and ignores a -1 there. */
void close_all_except(int *kept, size_t count);
/* Lets us open as many as the hard limit allows. */
void raise_descriptor_limit(void);

/* Reads a file of any size line by line, in constant memory. */
struct lines {
    int fd;
    int error;
    char *buffer;
    size_t capacity, start, end;
};

int lines_open(struct lines *lines, int directory, const char *path);
void lines_close(struct lines *lines);
/* The next line, without its newline, valid until the next call. NULL at the end or on `error`. */
char *lines_next(struct lines *lines);
#define SCOPED_LINES(name) struct lines name __attribute__((cleanup(lines_close))) = {.fd = -1}
