/* proc_walk_registers() for a tool that shows many threads, and says of each what is missing. */
#pragma once

#include "probes/threads.h"

struct register_survey {
    struct thread_table table;
    char missing[256]; /* of the last thread: which registers were not visited, and why; or empty */
};

struct register_survey begin_register_survey(const struct proc *proc);
void end_register_survey(struct register_survey *survey);
int survey_registers(struct register_survey *survey, struct proc *proc, pid_t tid, unsigned options,
                     register_visitor *visit, void *context);
/* For a live thread whose status has `call_hidden`. */
const char *why_call_is_hidden(void);
