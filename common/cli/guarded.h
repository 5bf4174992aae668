/* For the tools that control a process: the helper that does it, and the way that they end. */
#pragma once

#include "cli/cli.h"

/* What `work` returns so that the tool ends as a command did. */
int as_wait_status(int wait_status);

/*
 * Runs `work` under proc_guard(), and exits with its result, or by the signal that ended it early.
 * A tool that starts a command leaves the terminal's signals to that. See suspend.h for Ctrl-Z.
 */
_Noreturn void run_guarded(int (*work)(void), bool starts_command);
/* As examine_operands(), for an examiner that takes control. */
_Noreturn void examine_guarded(examiner *examine, enum report_form form, const char *verb);
/* Before examine_operands(), for an examiner that seldom does: the first attach makes the helper.
 */
void guard_on_demand(void);
/* Sends the output to a file; NULL is standard error, "-" standard output. Exits if it cannot. */
void open_report(const char *path);
/* Within `work`: sends the output to a descriptor, and waits for it only until told to finish. */
void redirect_guarded_output(int fd);
