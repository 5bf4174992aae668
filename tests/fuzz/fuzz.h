/* What the fuzz targets share. */
#pragma once

#include <stdio.h>

#include "util/util.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define require(condition)                                                                         \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "ERROR: %s:%d: false: %s\n", __FILE__, __LINE__, #condition);          \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

/* queries.c: these follow every pointer of a record, so that the sanitizer sees a bad one. */
int inspect_fd(const struct proc_fdinfo *info, void *unused);
int inspect_stack(const struct proc_stack *stack, void *unused);
int inspect_task(const struct proc_task *task, void *unused);
/* The queries that read only the process's own files. */
void query_files(struct proc *proc);
/* Those and all the others, for a process that is not live. */
void query_saved(struct proc *proc);

/*
 * overlay.c: an input is the name of a file in $FUZZ_DIRECTORY, a newline, and what that file is to
 * hold while `examine` runs.
 */
void with_overlay(const uint8_t *data, size_t size, void (*examine)(const char *directory));
