/* A controlled thread's signals: its mask, its faults and steps, and delivery. */
#pragma once

#include "control/thread.h"

/* Those that are pending and not held. */
uint64_t signals_due(pid_t tid);
bool handler_is_due(pid_t tid);
/* To force a signal on a thread that blocks it, the kernel resets its handler. So the signals that
 * we cause are unblocked while the thread runs its own code, and blocked again at each stop. */
void signals_unblock(struct thread *thread, uint64_t signals);
void signals_block_again(struct thread *thread);
/* It is on its way back into a call, and may still have that call's own signal mask. */
bool thread_is_reentering_call(const struct thread *thread);
int thread_current_fault(struct thread *thread);
/* The signal to resume with, having arranged for the current signal to be taken. */
int signal_prepare_delivery(struct thread *thread);
/* At a signal's stop: if it is the one that we sent, makes the owed signal current in its place. */
bool signal_take_owed(struct thread *thread);
/* At the stop after a delivery: blocks again the signal that was unblocked for it. */
void signal_finish_reblock(struct thread *thread);
/* Whether a SIGTRAP that we have caused is pending behind this stop. It would kill the thread if
 * that were released now. */
bool own_trap_is_pending(const struct thread *thread);
void thread_begin_step(struct thread *thread, int signal);
void thread_end_step(struct thread *thread);
bool is_own_trap(const struct thread *thread, int fault);
