/*
 * For the tools that control a process. They do their work in a helper process (see proc_guard()),
 * which releases the target even if the tool is killed.
 */
#pragma once

#include "cli/cli.h"

/* Turns a command's wait status into the result of `work` that makes the tool end the same way. */
int guarded_result_of_status(int wait_status);

/*
 * Runs `work` under proc_guard(), and exits with its result, or by the signal that ended it early.
 * A tool that starts a command leaves the terminal's signals to the command. See suspend.h for
 * Ctrl-Z.
 */
_Noreturn void run_guarded(int (*work)(void), bool starts_command);
/* As examine_operands(), for an examiner that takes control. */
_Noreturn void examine_guarded(examiner *examine, enum report_form form, const char *verb);
/*
 * Call this before examine_operands() if the examiner seldom takes control. The helper is then
 * forked only at the first attach.
 */
void guard_on_demand(void);
/* Sends the output to a file; NULL is standard error, "-" standard output. Exits if it cannot. */
void open_report(const char *path);
/*
 * Within `work`: sends the output to a descriptor. A write that waits for a stalled reader gives up
 * once the helper is told to finish.
 */
void redirect_guarded_output(int fd);
