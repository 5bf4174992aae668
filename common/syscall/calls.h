/* Every system call, by an id that is the same on all CPUs. calls.def is the table. */
#pragma once

#include "util/util.h"

struct arch;

enum call {
    CALL_UNKNOWN,
#define VARIANT(id, ...) CALL_##id,
#include "syscall/calls.def"
    CALL_COUNT,
};

enum call_class {
    CLASS_FILE = 1 << 0, /* takes a path */
    CLASS_DESC = 1 << 1,
    CLASS_NET = 1 << 2,
    CLASS_PROCESS = 1 << 3,
    CLASS_SIGNAL = 1 << 4,
    CLASS_MEMORY = 1 << 5,
    CLASS_IPC = 1 << 6,
};

/* What becomes of a call when its thread is stopped in it, or is traced and gets a signal that it
 * ignores. control/fragile.c works out what that means for one call, from its arguments. */
enum at_stop {
    AT_STOP_BRIEF,    /* nothing, unless a file system or a driver makes it wait */
    AT_STOP_RESTARTS, /* the kernel makes it again, and any time limit is a fixed moment */
    AT_STOP_RESUMES,  /* the kernel goes on to the same deadline, by calling restart_syscall */
    AT_STOP_PAUSES,   /* it is made again with the time that was left, so the stop does not count */
    AT_STOP_RENEWS,   /* it fails with EINTR, and if it is made again its time limit begins anew */
    AT_STOP_SHORTENS, /* the same, or if it has made progress it returns with what it has done */
    AT_STOP_VARIES,   /* it depends on the operation, and may fail with EINTR */
};

enum call_result { RESULT_NUMBER, RESULT_ADDRESS, RESULT_MODE, RESULT_DESCRIPTOR, RESULT_NONE };

struct call_row {
    char name[29];
    uint8_t classes, at_stop, result;
};

extern const struct call_row call_rows[CALL_COUNT];

/* In a proc_set, the member that stands for every number that no call has. */
enum { CALL_ID_OTHER = PROC_SET_SIZE - 1 };

enum call call_of(const struct arch *arch, int64_t number);
/* The number of a call in a convention, or -1. */
int call_number(const struct arch *arch, enum call call);
/* Its member in a proc_set, or -1 if no convention of this machine has it. */
int call_set_id(enum call call);
enum { LARGEST_ERRNO = 4095 };
/* A result register as a number: in a 32-bit convention, only an error is negative. */
int64_t call_result(const struct arch *arch, int64_t raw);
/* The call that i386's socketcall or ipc stands for, by its first argument; else `call` itself. */
enum call inner_call(enum call call, uint64_t first_argument);
static inline bool is_multiplexer(enum call call)
{
    return call == CALL_socketcall || call == CALL_ipc;
}

static inline bool is_exec(enum call call)
{
    return call == CALL_execve || call == CALL_execveat;
}

static inline bool is_clone(enum call call)
{
    return call == CALL_clone || call == CALL_clone_backwards;
}

/* Whether the call gives its socket a local or a remote address. */
static inline bool names_socket(enum call call)
{
    return call == CALL_connect || call == CALL_bind || call == CALL_listen;
}

/* Fills the public record of a call. Its id is that of the inner call. */
void describe_call(const struct arch *arch, int64_t number, const uint64_t args[6],
                   struct proc_call *out);
/* Adds the calls of a name with its variants (open, openat), or of a class (%file). False if none.
 */
bool add_calls_named(const char *word, struct proc_set *set);
/* "%file" and the others from 0 up, and then NULL. */
const char *call_class_name(int index);
