/*
 * A read of a target through /proc can wait for ever on a lock that a stuck thread of the target
 * holds, and only SIGKILL ends that wait. Each such call is marked with TARGET_READ(), so that
 * another thread can see that it does not return, and carry on in its place: see cli/watchdog.h.
 * The marks cost nothing in a thread that nobody observes, as in a program that uses the library.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* Counts the starts and ends of one thread's reads, so it is odd during one. */
struct target_reads {
    _Atomic uint64_t count;
};

/* Has the calling thread count its reads in `reads`, which must last as long as the thread. */
void target_reads_observe(struct target_reads *reads);
/* For the observer: a number that tells the read in progress from all others, or 0 for none. */
uint64_t target_read_in_progress(const struct target_reads *reads);
/* If that read is still in progress, the thread will never come back from it. Otherwise false. */
bool target_read_abandon(struct target_reads *reads, uint64_t read);

bool target_read_begin(void);
void target_read_end(bool was_counted);
/* `call` is one system call, or a wait for a thread that makes such calls. It keeps its errno. */
#define TARGET_READ(call)                                                                          \
    ({                                                                                             \
        const bool counted_ = target_read_begin();                                                 \
        const __auto_type answer_ = (call);                                                        \
        target_read_end(counted_);                                                                 \
        answer_;                                                                                   \
    })

/* A thread that holds a lock, or has borrowed a thread of the target, must come back to give that
 * up. Between these two calls, which nest, its reads are not counted and it is never abandoned. */
void target_reads_hide(void);
void target_reads_show(void);
