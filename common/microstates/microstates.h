/* Measuring microstates in the kernel. No process is attached to or stopped. */
#pragma once

#include "process/account.h"

struct microstates;

struct microstate_options {
    bool follow;                /* their descendants too */
    bool faults;                /* trap and the three fault waits; else those are unknown */
    bool counts;                /* calls and signals */
    bool by_thread, by_program; /* how ended threads are told apart */
};

/* Gets ready to measure these processes. */
int microstates_open(const pid_t *pids, size_t count, struct microstate_options options,
                     struct microstates **out);
/* Starts the clock. */
int microstates_begin(struct microstates *states);
/* These append accounts of what has been spent since they were last called. */
int microstates_read_live(struct microstates *states, struct vector *accounts);
int microstates_read_ended(struct microstates *states, struct vector *accounts);
/* A parent hears of an exit just before the thread's last moment; this waits for that. */
void microstates_await_exits(const struct microstates *states);
/* What the accounts lack, in words, or NULL. */
const char *microstates_shortfall(const struct microstates *states);
void microstates_close(struct microstates *states);
