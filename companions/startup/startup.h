/* What a program is started with, as pargs, penv and pauxv show it. */
#pragma once

#include "cli/cli.h"

#define ASCII_OPTION                                                                               \
    {                                                                                              \
        'c', "ascii", NULL, "escape every byte that is not printable ASCII"                        \
    }
/* Passes over any other option. */
void take_ascii_option(int key, const char *argument);

/* Each writes its lines, or its JSON keys. */
int show_arguments(struct proc *proc, const struct proc_psinfo *info);
int show_environment(struct proc *proc, const struct proc_psinfo *info);
int show_auxv(struct proc *proc, const struct proc_psinfo *info);
/* One line that a shell splits into the very same arguments. */
int show_command(struct proc *proc, const struct proc_psinfo *info);

/* The header, then each part; the list ends with NULL. An empty line separates parts, and
 * processes. */
int show_startup_parts(struct proc *proc, const struct proc_psinfo *info, examiner *const *parts);
