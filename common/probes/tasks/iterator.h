/* Running the BPF task iterators. They are loaded at the first need, and then kept. */
#pragma once

#include "probes/tasks/records.h"
#include "util/util.h"

/* Fails, saying why, without privilege or on a kernel that cannot run them. It tries only once. */
int load_iterators(void);
bool iterators_are_loaded(void);

/* Appends a struct task_record for one thread of a process, or with a `tid` of 0 for each. Threads
 * can be missed while others exit. */
int iterate_threads(pid_t pid, pid_t tid, struct vector *records);
/* ESRCH if the process is gone. */
int iterate_handlers(pid_t pid, struct handlers_record *out);
