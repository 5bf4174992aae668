/* What only a core or a saved directory has to show. */
#pragma once

#include "util/util.h"

/* The signal that the process died of: a line after the header, or nothing; `fatal`, or null. */
void print_fatal(struct proc *proc);
void put_fatal(struct proc *proc);
/* A line for each member of a record, which may be NULL: "<TAB>name = value". */
void print_misc(const struct proc_value *record);
/* Adds a warning if a walk of all its threads has found fewer than the process had. */
void warn_of_unsaved_threads(struct proc *proc, const struct proc_psinfo *info, size_t found);
/* As `warnings`, if there are any; and on standard error. */
void put_warnings(const struct proc *proc);
void print_warnings(const struct proc *proc, const char *operand);
