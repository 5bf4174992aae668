#pragma once

#include "cli/cli.h"

struct descriptor_limit {
    uint64_t soft, hard;
};

/* text.c */
void print_process(const struct proc_fs *fs, const struct descriptor_limit *limit);
int print_descriptor_brief(const struct proc_fdinfo *file, void *unused);
int print_descriptor_detailed(const struct proc_fdinfo *file, void *unused);

/* json.c */
void put_process(const struct proc_fs *fs, const struct descriptor_limit *limit);
int put_descriptor_brief(const struct proc_fdinfo *file, void *unused);
int put_descriptor_detailed(const struct proc_fdinfo *file, void *unused);

/* table.c */
void print_table_heading(void);
int print_descriptor_row(const struct proc_fdinfo *file, void *unused);
/* Escaped, and so that its end cannot be taken for a mark such as " (deleted)". */
void print_markable_path(const char *path);

/* summary.c: with `with_table`, the rows of the table come before the counts. */
int summarise_descriptors(struct proc *proc, bool with_table);
