/* What a thread's seccomp filters would do with a call, found out before the call is made. */
#pragma once

#include "control/thread.h"

/* Fails, saying why, unless the thread's filters surely let it live through this call. */
int check_seccomp(pid_t tid, const struct arch *arch, int64_t number, const uint64_t args[6],
                  uint64_t pc);
/* The same, and fails too if they would make the call fail. */
int check_seccomp_grants(pid_t tid, const struct arch *arch, int64_t number, const uint64_t args[6],
                         uint64_t pc);
/* After PTRACE_SECCOMP_GET_FILTER has failed: fails with the cause and the cure. */
int explain_unreadable_filter(const char *why_needed);
bool has_seccomp(pid_t tid);
/* The same, but false of a thread that /proc no longer shows. /proc can also hide one that lives,
 * so this is no ground for making a thread call anything. */
bool lives_under_seccomp(pid_t tid);
enum filter_verdict {
    CALL_IS_ALLOWED,
    CALL_MAY_BE_ALLOWED /* the filters cannot be read */,
    CALL_IS_BARRED
};
enum filter_verdict seccomp_verdict(const struct thread *thread, const struct arch *arch,
                                    int64_t number, const uint64_t args[6], uint64_t pc);
/* At the exit from a call: whether it failed because a filter said so. */
bool seccomp_denied_call(const struct thread *thread);
