/* Repairing a system call that a stop has broken into, so that the program sees no EINTR. */
#pragma once

#include "control/thread.h"

/* Whether a stop makes the call fail, so that it has to be made again from its start. */
bool is_fragile(const struct arch *arch, int64_t number);
void note_sleeper(struct thread *thread);
void note_stepper(struct thread *thread);
void mend_at_exit(struct thread *thread, bool interrupted);
void mend_outside_call(struct thread *thread);
/* At the entry to restart_syscall, with avoids_restart set: makes it the call that it stands for.
 */
void avoid_restart(struct thread *thread);
void undo_rewind_for_handler(struct thread *thread, int signal);
int abort_call(struct thread *thread);
