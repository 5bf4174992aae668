/*
 * Running a command as a shell would, as the subreaper of all that it starts. A process can run
 * only one job.
 */
#pragma once

#include <signal.h>

#include "microstates/command_span.h"
#include "microstates/microstates.h"

struct job {
    /* The caller sets these. */
    char **argv;
    uint64_t timeout; /* 0 for none */
    bool whole_tree;  /* wait for every descendant, and end them all at the timeout */
    bool held;        /* it does not start until job_run() */
    bool in_detail;   /* also read /proc, for the I/O counts, main_thread and reaped */

    pid_t pid;
    int status; /* as wait gives it */
    bool timed_out;
    uint64_t real, max_rss;
    uint64_t still_running;     /* descendants, at the end */
    struct account total;       /* of all that were reaped, by us or by each other */
    struct account main_thread; /* the command's first thread alone */
    struct vector reaped;       /* accounts by program; each includes its reaped children */
    struct command_span watched;
    struct contention_span span; /* refers to that */

    /* Private. */
    int gate;
    uint64_t start;
    sigset_t caller_mask;
    struct sigaction caller_sigchld;
    struct vector inherited; /* children that we had before */
    struct account earlier_io;
};

/* Makes the process. From here on, the signals that are meant for the command are blocked. */
int job_create(struct job *job);
/* Runs it to its end. If it cannot be run, that is the error, and `status` is 126 or 127. */
int job_run(struct job *job);
void job_deinit(struct job *job);
/* Exits with the status, or dies of its signal. */
_Noreturn void exit_with_wait_status(int status);
