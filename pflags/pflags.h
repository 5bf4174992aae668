#pragma once

#include "cli/cgroups.h"
#include "cli/cli.h"
#include "cli/decoded.h"
#include "control/register_survey.h"
#include "sources/live/cgroup/cgroup.h"

extern bool decodes_calls;
extern const char pflags_legend[];

/* One way of showing the records. */
struct pflags_view {
    void (*process)(struct proc *, const struct proc_psinfo *, const struct proc_status *,
                    const struct proc_secflags *);
    void (*thread)(struct proc *, const struct proc_lwpsinfo *, const struct proc_lwpstatus *);
    void (*end_thread)(void);
    void (*end)(void);
};

/* Shows a thread's registers. If it cannot, it shows why, and returns the error. */
int show_registers(struct register_survey *survey, struct proc *proc,
                   const struct proc_lwpstatus *status, unsigned options);

extern const struct pflags_view text_view, json_view;

/* Ends with NULL. */
struct flag_names {
    const char *names[33];
};
struct flag_names process_flag_names(const struct proc_status *status);
struct flag_names thread_flag_names(const struct proc_lwpstatus *status);
const char *why_name(const struct proc_lwpstatus *status);
const char *data_model_name(int word_size);
