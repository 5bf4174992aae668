/* A thread that keeps PTRACE_SEIZE from waiting for ever on a process that calls exec. */
#pragma once

#include <pthread.h>
#include <semaphore.h>

#include "util/util.h"

struct reaper {
    pid_t pid;
    _Atomic pid_t seizing;
    bool running;
    pthread_t thread;
    sem_t dismissed;
};
void start_reaper(struct reaper *reaper, pid_t pid);
void stop_reaper(struct reaper *reaper);
