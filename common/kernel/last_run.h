/* How long ago a thread last had a CPU: so how long it has slept, or has been dead. */
#pragma once

#include "util/util.h"

/* In nanoseconds, or PROC_UNKNOWN. It errs on the short side. */
uint64_t time_since_run(pid_t tid);
