/* A thread that keeps PTRACE_SEIZE from waiting for ever on a process that calls exec. */
#pragma once

#include <pthread.h>
#include <semaphore.h>

#include "util/util.h"

struct exec_unblocker {
    pid_t pid;
    _Atomic pid_t seizing;
    bool running;
    pthread_t thread;
    sem_t stop;
};
void exec_unblocker_start(struct exec_unblocker *unblocker, pid_t pid);
void exec_unblocker_stop(struct exec_unblocker *unblocker);
