/* A glibc mutex, as mutex.c and refused.c share it. */
#pragma once

#include "stacks/locks/locks.h"

/* Bits of a mutex's kind. */
enum {
    KIND_TYPE = 3,
    KIND_RECURSIVE = 1,
    KIND_ROBUST = 16,
    KIND_INHERIT = 32,
    KIND_PROTECT = 64,
    KIND_SHARED = 128,
    KIND_ELISION = 256 | 512,
    KIND_ALL = KIND_TYPE | KIND_ROBUST | KIND_INHERIT | KIND_PROTECT | KIND_SHARED | KIND_ELISION,
};

struct glibc_mutex {
    uint32_t lock, count, owner, users, kind;
};

/* mutex.c: false for memory that no mutex could be. */
bool read_mutex(const struct thread_capture *capture, uint64_t address, struct glibc_mutex *mutex);

/* refused.c */
bool is_refused(const struct thread_capture *capture, const struct futex_wait *wait);
/* The address of the mutex that was refused, or PROC_UNKNOWN. */
uint64_t find_refused(const struct thread_capture *capture, struct glibc_mutex *mutex);
