/* Why a process is stuck: each thread's wait, followed from process to process. Nothing is stopped.
 */
#pragma once

#include "util/value.h"

enum wait_certainty { WAIT_CERTAIN, WAIT_ONE_OF_SEVERAL, WAIT_GUESS };

/* Who can end a wait. */
struct wait_holder {
    pid_t pid;
    pid_t tid; /* 0 if any thread of the process might */
    enum wait_certainty certainty;
    const char *note; /* how we know, if that is a surprise: "inherited from 812"; or NULL */
};

/* What a wait says about the health of the waiter. */
enum wait_nature {
    NATURE_UNKNOWN,
    NATURE_FOR_WORK, /* for a client, an event or a signal, as an idle server does */
    NATURE_FOR_TIME, /* a sleep */
    /* For input or an end that another process owes it only if that one is at work: it is idle if
     * its holders wait for work, and otherwise blocked. */
    NATURE_DEPENDS,
    NATURE_BLOCKED, /* it has work, and cannot go on */
};

struct wait {
    const char *kind; /* one word of man/schema/pwhy.json: "flock", "pipe", "child" */
    enum wait_nature nature;
    const char *object; /* "/run/job.lock", "pipe:[81]", "10.0.0.5:5432"; or NULL */
    /* These make the sentence: "812 waits [for a lock on /run/job.lock], [held by] 815". */
    const char *phrase, *link;
    const char *advice;    /* the command to run next if the chain ends here, or NULL */
    struct vector holders; /* of struct wait_holder; empty if the chain ends here */
    bool needs_all;        /* it lasts until every holder has acted, not just one */
    bool holders_unknown;  /* there may be holders that could not be seen */
    bool timed;            /* the call has a time limit */
    struct builder detail; /* a record of what this kind has to tell, such as the bytes queued */
};

/* A length of time as a sentence has it: "250 ms", "3.5 s", "41 min", "2 h 5 min", "3 days". */
const char *span_in_words(struct arena *arena, uint64_t nanoseconds);
