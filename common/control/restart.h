/* Repairing a system call that a stop has broken into, so that the program sees no EINTR. */
#pragma once

#include "control/thread.h"

/* Whether a stop makes the call fail, so that it has to be made again from its start. */
bool call_is_fragile(const struct arch *arch, int64_t number);
void restart_note_sleeping_call(struct thread *thread);
void restart_note_stepped_call(struct thread *thread);
void restart_repair_at_exit(struct thread *thread, bool interrupted);
void restart_repair_outside_call(struct thread *thread);
/* At the entry to restart_syscall, with avoids_restart set: makes it the call that it stands for.
 */
void restart_as_original_call(struct thread *thread);
void restart_cancel_for_handler(struct thread *thread, int signal);
int thread_abort_call(struct thread *thread);
