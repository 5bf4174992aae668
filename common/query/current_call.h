/* The arguments of the call that a thread is in, decoded as at its entry. Nothing is stopped. */
#pragma once

#include "syscall/decode.h"

struct decoded_call {
    struct arena arena;
    const char *resumes; /* the call that restart_syscall goes on with, if that is known */
    const struct proc_value *args;        /* a record; of that call, if there is one */
    const struct proc_value *descriptors; /* as in syscall/descriptors.h */
};

/*
 * `call` is what a record of the thread has said. Fails with EAGAIN if a live thread has not stayed
 * in it, and with ENOTSUP for the call of another system. Deinit the arena after a failure too.
 */
int decode_current_call(struct proc *proc, pid_t tid, const struct proc_call *call,
                        const struct decode_limits *limits, struct decoded_call *out);
/* restart_syscall leaves the registers as the first call had them, and the kernel function that the
 * thread sleeps in tells which call that was. CALL_UNKNOWN if it does not. */
enum call call_resumed_in(const char *wchan, const uint64_t args[6]);
