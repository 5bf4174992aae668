/* The contention that a command meets while it runs. */
#pragma once

#include "microstates/contention.h"

/* Zero it to start. A shortage only makes its figures unknown, so that the command is still run. */
struct command_span {
    struct contention_reading before, after;
    struct vector ticks_before, ticks_after;
    uint64_t start;
};

/* A command starts in our cgroup, and with our CPUs. */
void command_span_begin(struct command_span *span);
/*
 * Call this now and then. The likes of taskset, cgexec and systemd-run move the command, and once
 * it has exited v1 no longer tells where to. In another cgroup the span begins anew.
 */
void command_span_follow(struct command_span *span, pid_t pid);
void command_span_end(struct command_span *span, struct contention_span *out);
void command_span_deinit(struct command_span *span);
