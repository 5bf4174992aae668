/* What a stop at a system call says, on any kernel. */
#pragma once

#include "control/internal.h"

/* A seccomp filter's stop follows the entry's, if that is traced too. */
enum call_phase { CALL_PHASE_UNKNOWN, CALL_PHASE_ENTRY, CALL_PHASE_FILTER, CALL_PHASE_EXIT };

struct call_stop {
    enum call_phase phase; /* unknown for a thread that has been killed */
    uint64_t pc, sp;
    /* Before the call. */
    const struct arch *arch; /* NULL for a convention that we do not know */
    int32_t number;
    uint64_t args[6];
    /* After it. */
    int64_t result;
};

struct call_stop read_call_stop(const struct thread *thread);
/* The convention of the call that a stopped thread has come out of, or NULL. */
const struct arch *arch_of_call(pid_t tid, const struct registers *registers);
/* The kernel's own copy of that call's first argument, on a CPU where the result overwrites it. */
bool read_first_argument(pid_t tid, const struct registers *registers, uint64_t *out);
