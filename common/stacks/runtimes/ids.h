/* A runtime knows its threads by the ids of its own pid namespace. */
#pragma once

#include "stacks/runtimes/runtime.h"

/* Our id of such a thread, or -1. It may look at every thread of the process. */
pid_t runtime_tid(const struct runtime *runtime, pid_t ns_tid);
