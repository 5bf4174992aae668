/*
 * Ctrl-Z, and SIGTTIN and SIGTTOU. A guarded tool prints nothing while its job is stopped.
 *
 * A tool that runs for long calls detach_when_suspended() before run_guarded(). A stop of the job
 * then looks like a request to finish: waits fail with ECANCELED, and guard_cancelled() is true.
 * So its loop is:
 *
 *     for (struct gap gap;; show_gap(&gap)) {
 *         attach, work until cancelled or done, and detach from everything;
 *         if (it was not cancelled || !wait_until_continued(&gap))
 *             break;
 *         add gap.duration to the deadline of --duration;
 *     }
 *
 * A tool that has started a command needs none of this: it is not cancelled, and the command stops
 * with the job. Any other tool finishes its operand first.
 */
#pragma once

#include "util/util.h"

/* A time during which the tool was suspended, and saw nothing. */
struct gap {
    uint64_t began; /* since the epoch */
    uint64_t duration;
};

/* With examine_guarded(), an operand that fails with ECANCELED is examined anew after `fg`. */
void detach_when_suspended(void);
/* After a cancellation, with nothing attached: waits until the job is continued. False if the tool
 * is to finish instead. */
bool wait_until_continued(struct gap *gap);
/* A line, or a "gap" event, that says how long nothing was seen. */
void show_gap(const struct gap *gap);
