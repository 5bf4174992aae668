/* The views of an answer. */
#pragma once

#include "cli/cli.h"
#include "holders/holders.h"

const char *role_name(enum hold_role role);
/* "r", "w" or "rw"; NULL if it is no descriptor, or one that allows neither. */
const char *access_name(const struct holder *holder);

void print_holders(enum holder_question question, const struct holder_answer *answer);
void put_holders(enum holder_question question, const struct holder_answer *answer);
void print_pids(const struct holder_answer *answer);

/* notes.c: what goes to standard error. */
void tell_of_kernel_holders(const struct holder_answer *answer);
/* `none` is what to say if nothing was found, or NULL. */
void tell_of_coverage(const struct scan_coverage *coverage, const char *none);
/* One process that holds a deleted file of this name, or below it; or 0. */
pid_t holder_of_deleted(const char *path);
/* Adds to proc_error() what the user may have meant by a path that is not there. */
void explain_missing_path(const char *path);
