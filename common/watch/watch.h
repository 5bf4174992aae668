/*
 * The engine of pwatch. It finds areas of memory by name, in processes or in a command, chooses how
 * to watch them, and reports each hit with its values and its place in the code.
 *
 * It is not control/watchpoints/, which is the library's proc_watch(): that sets watchpoints by
 * address in one process under ptrace. This folder uses those, or else its own perf engine, which
 * needs no tracer.
 */
#pragma once

#include "session/session.h"
#include "symbols/area.h"

struct perf_sample;

struct watch_request {
    const char *text;
    struct area_name name;
    unsigned modes; /* PROC_WATCH_READ, _WRITE and _EXEC */
};

enum watch_engine {
    WATCH_AUTO = PROC_WATCH_AUTO,
    WATCH_REGISTERS = PROC_WATCH_REGISTERS,
    WATCH_PAGES = PROC_WATCH_PAGES,
    WATCH_PERF, /* the debug registers through perf and BPF, with no tracer */
};

enum area_state {
    AREA_WAITING, /* for its library */
    AREA_PLACED,  /* and to be armed as soon as that does no harm */
    AREA_ARMED,
    AREA_MERGED, /* an earlier request has the same bytes */
    AREA_ENDED,  /* by an exec, or by a failure */
};

struct watched_area {
    struct place place; /* its address is the key; its size is 0 until it has been found */
    const struct watch_request *request;
    enum area_state state;
    unsigned modes;
    bool was_armed;
    bool unloadable; /* its library came by dlopen */
    uint64_t hits;   /* the visitor's to count */
};

struct watched_process {
    pid_t pid;
    int word_size;
    enum watch_engine engine;   /* WATCH_AUTO until an area is armed */
    const char *why_not_perf;   /* if that engine was tried, and would not do */
    struct watched_area *areas; /* one for each request */
    size_t nareas;
    uint64_t lost;   /* accesses that the perf engine could not report */
    uint64_t waited; /* the part of the watch for which it could not be armed yet */
    struct watched_process *next;
};

/* It lasts until the visitor returns. */
struct watch_event {
    const struct watched_process *process;
    struct watched_area *area;
    pid_t tid;
    uint64_t time; /* since the epoch */
    struct proc_watch_hit hit;
    const uint8_t *whole; /* with `wholes`: all of an area of up to 8 bytes afterwards; or NULL */
    const char *call;     /* the name of the system call that made the access, or NULL */
    const struct proc_frame *frame; /* only until a stack is walked */
    struct proc *proc;
    const struct perf_sample *sample; /* NULL unless the engine is perf */
};

/* With `stacks`, during the visit. */
int watch_walk_stack(const struct watch_event *event, size_t depth,
                     int (*visit)(const struct proc_stack *, void *), void *context);

enum watch_verdict { WATCH_GO_ON, WATCH_ENOUGH, WATCH_LEAVE_STOPPED /* needs `may_stop` */ };

struct watch_loss {
    uint64_t count, time;
    const char *cause, *words; /* one word, and the same as a phrase */
};

struct watch_settings {
    struct session_settings session;
    struct vector requests; /* of struct watch_request */
    enum watch_engine engine;
    bool before; /* trap before a read or write, and not after it */
    bool stacks, wholes, may_stop;
    bool force;           /* as PROC_OPEN_FORCE */
    uint64_t buffer_size; /* for the perf engine's records; 0 leaves that to it */

    enum watch_verdict (*visit)(const struct watch_event *);
    void (*lost)(const struct watched_process *, const struct watch_loss *);
    /* Called once the areas that are AREA_PLACED are being watched. */
    void (*armed)(const struct watched_process *);
    /* They cannot be armed yet, for the reason in proc_error(), and will be when they can. */
    void (*delayed)(const struct watched_process *);
    /* An area cannot be watched, for the reason in proc_error(). NULL stands for all of them. */
    void (*refused)(const struct watched_process *, const struct watch_request *, int error);
    /* A process has been let go with a page still closed; proc_error() says which and why. */
    void (*harmed)(void);
    void (*warned)(const struct watched_process *, const char *text);
    /* An exec has cancelled the areas. */
    void (*cancelled)(const struct watched_process *);
};

struct watch_totals {
    const struct watched_process *processes; /* those that were watched, or were waited for */
    uint64_t elapsed;
    int wait_status; /* of the command; -1 if it has not ended */
    pid_t left_stopped;
};

/* There is one watch in a program, and it runs under proc_guard(). The settings are not copied. */
void watch_begin(const struct watch_settings *settings);
/* If an area is refused, the command is ended before any code of its own has run. */
int watch_command(const char *const argv[]);
/* Takes the handle over, finds the areas and reads the symbols. The process is not touched before
 * watch_run(), nor then unless every area was found. */
int watch_process(struct proc *operand);
/* Arms the processes, and reports hits until none is left, the visitor has had enough or the guard
 * ends the work. Then it lets every process go. */
int watch_run(struct watch_totals *totals);
/* Waits for a command that has outlived its watch. */
void watch_await_command(struct watch_totals *totals);
