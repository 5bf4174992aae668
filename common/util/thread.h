#pragma once

#include <pthread.h>

/* As pthread_create(), with every signal blocked, so that they stay with the caller's threads. */
int start_thread_with_signals_blocked(pthread_t *thread, void *(*run)(void *), void *context);
