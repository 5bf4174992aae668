/* The goroutines that are in traced calls. A call of Go's may return on another thread. */
#pragma once

#include <bsd/sys/tree.h>

#include "arch/cpu.h"

struct goroutine {
    RB_ENTRY(goroutine) by_address;
    pid_t pid;
    uint64_t g;          /* the address of the runtime's record of it */
    struct vector calls; /* of struct activation */
};

/* The g of a stopped thread, and the top of its stack; 0 if the thread is on no stack of Go's. */
uint64_t find_running_goroutine(pid_t tid, const struct registers *registers, uint64_t *top);

/* False of the two that each thread has for the scheduler and for signals. */
bool has_growing_stack(pid_t tid, const struct cpu *cpu, uint64_t g);

struct goroutine *goroutine_find(pid_t pid, uint64_t g);
/* Finds or makes one; NULL when memory is out. */
struct goroutine *goroutine_get(pid_t pid, uint64_t g);
/* Frees it if it is in no call. Takes NULL too. */
void goroutine_put(struct goroutine *goroutine);
bool has_goroutines(pid_t pid);
void goroutines_forget(pid_t pid);
