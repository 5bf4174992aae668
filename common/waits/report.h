/* The waits of one process, followed to their roots. */
#pragma once

#include "waits/waits.h"

struct thread_wait {
    pid_t pid, tid;
    const char *comm;
    char state;
    uint64_t waited;
    struct wait wait;
};

struct wait_report {
    struct arena arena;
    struct vector threads; /* of struct thread_wait */
    const char *verdict;
};

int explain_waits(struct proc *proc, struct wait_report *out);
void wait_report_deinit(struct wait_report *report);
