/* A controlled thread's signals: its mask, its faults and steps, and delivery. */
#pragma once

#include "control/thread.h"

/* Those that are pending and not held. */
uint64_t signals_due(pid_t tid);
bool handler_is_due(pid_t tid);
/* To force a signal on a thread that holds it, the kernel resets its handler. So those that we
 * cause are let through while the thread runs its own code, and are held again at each stop. */
void hide_held_signals(struct thread *thread, uint64_t signals);
void restore_held_signals(struct thread *thread);
/* It is on its way back into a call, and may still have that call's own signal mask. */
bool is_going_back_in(const struct thread *thread);
int fault_of(struct thread *thread);
/* The signal to resume with, having arranged for the current signal to be taken. */
int prepare_delivery(struct thread *thread);
/* At a signal's stop: if it is the one that we sent, makes the owed signal current in its place. */
bool take_owed_signal(struct thread *thread);
void finish_rehold(struct thread *thread);
/* A SIGTRAP that we have caused may be waiting behind this stop, and would kill a released thread.
 */
bool own_trap_is_pending(const struct thread *thread);
void begin_step(struct thread *thread, int signal);
void end_step(struct thread *thread);
bool is_own_trap(const struct thread *thread, int fault);
