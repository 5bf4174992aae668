/* Repairing a system call that a stop has broken into, so that the program sees no EINTR. */
#pragma once

#include "control/thread.h"

/* Whether a stop makes the call fail, so that it has to be made again from its start. */
bool call_is_fragile(const struct arch *arch, int64_t number);
/* These save the first argument of a call, on a CPU where its result will overwrite that: before a
 * sleeping thread is interrupted, and before a thread is stepped. */
void restart_note_sleeping_call(struct thread *thread);
void restart_note_stepped_call(struct thread *thread);
/* At the exit from a call, and at any stop outside one: has a broken call go on. */
void restart_repair_at_exit(struct thread *thread, bool interrupted);
void restart_repair_outside_call(struct thread *thread);
/* At the entry to restart_syscall, with syscall.avoids_restart set: turns it into the call that it
 * stands for. */
void restart_as_original_call(struct thread *thread);
/* If we have wound a call back and this signal has a handler, the call fails with EINTR after all,
 * as it would have without us. */
void restart_cancel_for_handler(struct thread *thread, int signal);
/* PRSABORT: makes the call that the thread is entering, or is asleep in, fail with EINTR. */
int thread_abort_call(struct thread *thread);
