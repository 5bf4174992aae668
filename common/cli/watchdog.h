/*
 * A second thread that takes the work over when a read of the target has slept for a second. It
 * sees only the calls that util/target_read.h marks, so no other wait can be taken for a hang.
 */
#pragma once

/* Watches the calling thread. If it gets stuck, it never runs again, and `take_over` is called. */
void watchdog_start(void (*take_over)(void));
/* Before a fork, so that no thread is caught holding a lock that the child needs. */
void watchdog_end(void);
/* In a child that carries the work on. */
void watchdog_follow_fork(void);
