/* What each kind of wait is given, to say what a thread waits for and who can end that. */
#pragma once

#include "waits/waits.h"

/* A thread that is not running. */
struct waiter {
    struct proc *proc;
    struct arena *arena; /* lasts as long as the report: every string of a wait goes here */
    pid_t pid, tid;
    char state; /* as in /proc: S, D, T, t */
    /* The call that it is in, or NULL. For restart_syscall it is the call that is resumed, and for
     * socketcall and ipc the one within, where that can be told. */
    const char *call;
    uint64_t args[6];
    unsigned word_size; /* of the program, in bytes */
    const char *wchan;  /* the kernel's function in which it sleeps, or NULL */
};

/*
 * A finder leaves `out->kind` NULL if the wait is not of its kind. It fails only for a shortage:
 * what it may not see makes `holders_unknown`, or a nature that is unknown. It never hangs.
 */
typedef int wait_finder(const struct waiter *waiter, struct wait *out);

/* Asked in this order. What holds a thread whatever its call: a stop, a tracer, a frozen cgroup. */
wait_finder find_suspension;
/* A FUSE daemon that has not answered. */
wait_finder find_fuse_wait;
/* wait, vfork, a SysV semaphore or queue, a sleep, a wait for a signal. */
wait_finder find_task_wait;
/* A file's lock or lease, a pipe, a terminal, a socket, a pidfd; poll, select and epoll. */
wait_finder find_descriptor_wait;
/* Drops what that has read of the host, so that the next look is a fresh one. */
void forget_descriptor_waits(void);
/* Reaps the child that makes its calls on the files of targets. The next call starts another. */
void end_descriptor_helper(void);
/* State D, when nothing above has explained it. */
wait_finder find_kernel_wait;
/* For a thread that is runnable: its cgroup has used up its CPU time. */
wait_finder find_throttling;

/* As proc_pread(), but it reads nothing once a read has hung. Returns how much it has read. */
size_t read_unless_hung(struct proc *proc, uint64_t address, void *buffer, size_t size);
/* Add holders by ascending id. One that repeats the last is dropped. */
int add_wait_holder(struct wait *wait, struct wait_holder holder);
/* Makes the certain holders "one of several" if they are of several processes and one suffices. */
void settle_certainty(struct wait *wait);
