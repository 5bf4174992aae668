/* Turning the kernel's records into events. */
#pragma once

#include "trace/bpf/records.h"
#include "trace/engine.h"

/* events.c */
void trace_take_record(const struct record_head *head, size_t length);
/* Reports the losses that have not been reported yet. */
void trace_report_losses(const struct losses *so_far, uint64_t time);
/* For when the program is unloaded: the next one counts its losses from 0. */
void trace_forget_losses(void);
void trace_report_sleeper(const struct thread_state *state, uint64_t now);
/* A call that was under way before the trace began. Its inputs are read from the process. */
void trace_report_old_sleeper(pid_t pid, pid_t tid, const struct proc_call *call, uint64_t now);

/* pieces.c: the copies that one call came with. */
struct call_copies {
    const struct record_head *records[3]; /* the call's own, its entry's and its exec's; or NULL */
    enum phase phase;                     /* the phase whose copies are preferred */
    bool lacked;                          /* something was asked for that none of them has */
};
/* As a decoder reads; its context is the copies. */
size_t read_copies(void *context, uint64_t address, void *buffer, size_t size);
/* The piece of memory that starts exactly there. */
const struct piece *record_piece_at(const struct record_head *record, uint64_t address);
/* As a descriptor_finder. */
bool find_copied_descriptor(void *copies, struct tracee *tracee, int fd, bool changed,
                            struct builder *note);
