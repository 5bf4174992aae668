/* Telling what a thread waits for. wait.c asks each of the other files in turn. */
#pragma once

#include "stacks/capture.h"

enum { ID_LIMIT = 1 << 22 }; /* above every thread's id, and so above any count of threads */
enum { LIBC_FRAMES = 4 };    /* between a function of the C library and the kernel, at most */

struct futex_wait {
    uint64_t address;
    unsigned command;
    uint32_t value;
    bool private, timed;
};

static inline size_t word_size_of(const struct thread_capture *capture)
{
    return capture->start.registers.cpu->arch->word_size;
}

static inline bool is_in(const struct thread_capture *capture, const char *name)
{
    return capture->in_call && capture->call.name && equal(capture->call.name, name);
}

/* record.c */
bool read_lock(const struct thread_capture *capture, uint64_t address, void *buffer, size_t size);
/* Says that the thread waits for a lock, and names the variable that holds it. */
void note_lock(const struct thread_capture *capture, const char *kind, uint64_t address, bool timed,
               struct proc_stack *stack);
/* After note_lock(). An owner of 0 is not known. Other processes can take a `shared` lock. */
void note_owner(const struct thread_capture *capture, pid_t ns_owner, bool shared,
                struct proc_stack *stack);

/* callers.c: what the names of the innermost functions say. */
const struct proc_frame *frame_at(const struct thread_capture *capture, size_t index);
/* By the name of its file, so never in a static program. The frame may be NULL. */
bool is_in_libc(const struct proc_frame *frame);
/* Whether a named function is one through which the C library makes waits of many kinds. */
bool is_libc_plumbing(const struct proc_frame *frame);
/* Whether the call is made through glibc's shared code for pthread_cancel(). */
bool is_cancellable(const struct thread_capture *capture);
enum libc_caller { NAMELESS_CALLER, THAT_CALLER, OTHER_CALLER };
/* Whether the function that waits has `part` in its name. */
enum libc_caller libc_caller_of(const struct thread_capture *capture, const char *part);
/* The kind of wait that a well-known function among the callers makes, or NULL. */
const char *kind_by_callers(const struct thread_capture *capture);

/* Each of these returns false, and leaves the record alone, if the wait is not of its kind. */
bool find_mutex_wait(const struct thread_capture *capture, const struct futex_wait *wait,
                     struct proc_stack *stack);
bool find_refused_pause(const struct thread_capture *capture, struct proc_stack *stack);
bool find_rwlock_wait(const struct thread_capture *capture, const struct futex_wait *wait,
                      struct proc_stack *stack);
bool find_join_wait(const struct thread_capture *capture, const struct futex_wait *wait,
                    struct proc_stack *stack);

/* ownerless.c: "condition", "barrier", "semaphore", "libc", or else "futex". */
const char *kind_of_ownerless(const struct thread_capture *capture, const struct futex_wait *wait);
