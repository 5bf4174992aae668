/* What a stop would do to one system call, going by the call table, its arguments and its file. */
#pragma once

#include "arch/arch.h"
#include "syscall/calls.h"

/* From the least to the worst. */
enum harm {
    HARM_NONE,
    HARM_PAUSED_LIMIT,  /* its time limit does not run during the stop */
    HARM_RENEWED_LIMIT, /* its time limit begins anew */
    HARM_UNKNOWN,       /* a driver or a file system decides */
    HARM_SHORT_COUNT,   /* it returns with part of its work done */
};

/* A call of some thread. For i386's socketcall and ipc, it is the call that they stand for. */
struct direct_call {
    pid_t pid, tid;
    const struct arch *arch;
    enum call call;
    uint64_t args[6];
};

struct fragility {
    enum harm harm;
    uint64_t limit;  /* the time limit that would begin anew; FOREVER if none is known */
    int64_t expired; /* what the call returns when that has run out */
    /* With HARM_SHORT_COUNT: */
    uint64_t whole;     /* the result if nothing cuts it; 0 if it cannot be finished */
    bool may_end_short; /* a short result is no proof of a cut, and to go on could do harm */
};

/* fragile.c */
struct direct_call direct_call_of(pid_t pid, pid_t tid, const struct proc_call *call);
/* For a call that waits. One that does not wait comes to no harm, unless it is HARM_SHORT_COUNT. */
struct fragility fragility_of(const struct direct_call *call);
/* Whether its own time limit, if it has one, lets it wait for a second or more. */
bool call_may_wait_long(const struct direct_call *call);
/* Whether a stop can make it fail with EINTR. It has then done nothing, and can be made again. */
bool call_fails_at_stop(enum call call);
/* Word `index` of a structure that an argument points to. False if it cannot be read. */
bool call_read_member(const struct direct_call *call, uint64_t address, size_t index,
                      uint64_t *out);
/* In nanoseconds; FOREVER for a null pointer. Each half has `width` bytes. */
uint64_t call_read_timespec(const struct direct_call *call, uint64_t address, size_t width);
/* "a stop would cut its write short", and what overrides that. */
void describe_harm(enum harm harm, const struct proc_call *call, char *text, size_t size);

/* transfer.c: the calls that are AT_STOP_SHORTENS. */
/* Adds what the descriptor and the size imply to a record that has the call's own time limit. */
void assess_transfer(const struct direct_call *call, struct fragility *fragility);
/* A quick test, which looks at no descriptor: false if this result cannot be that of a cut. */
bool transfer_may_be_cut(const struct direct_call *call, int64_t result);
/* Likewise: false if the call is too small to be likely to wait halfway. */
bool is_large_transfer(const struct direct_call *call);
/* Makes the call that goes on after `done`, and returns its whole result; 0 if it cannot. */
uint64_t transfer_remainder(const struct direct_call *call, uint64_t done,
                            struct direct_call *remainder);
