/*
 * The debug registers of other threads, as perf events that run a BPF program. A thread's new
 * threads inherit them, its forked children do not, and an exec removes them. Nothing is stopped,
 * and the kernel takes them back when this process ends, however that comes about.
 */
#pragma once

#include "arch/slots.h"

/* Any number of events, whatever the limit on descriptors. Zero it to start. */
struct breakpoint_events {
    struct vector own_events;     /* events that are still among the caller's descriptors */
    struct event_holder *holders; /* threads that hold the others */
};

struct breakpoint_request {
    const struct cpu *cpu;
    struct touch slot;
    int program;
    uint64_t tag; /* becomes attr.sig_data, by which the program knows the event and its copies */
};

/* A `tid` of 0 is the caller. ESRCH if it has ended, ENOSPC if it has no register to spare. */
int breakpoint_events_add(struct breakpoint_events *events, pid_t tid,
                          const struct breakpoint_request *request);
/* Hands the events to a new thread, which frees the caller's descriptors for other uses. The events
 * stay in force. */
int breakpoint_events_move_to_thread(struct breakpoint_events *events);
/* Returns the kernel's count of their firings. That leaves out the slots that are watched for
 * reads, since the program fires those again when it reads their bytes. */
uint64_t breakpoint_events_close(struct breakpoint_events *events);
