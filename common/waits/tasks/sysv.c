#include "waits/tasks/sysv.h"

#include <sched.h>

#include "kernel/helper_call.h"

struct ipc_question {
    pid_t tid;
    void (*ask)(void *);
    uint64_t data[64];
};

static void ask_inside(void *context)
{
    struct ipc_question *question = context;
    AUTO_CLOSE const int ipc = open(proc_path(question->tid, "ns/ipc").text, O_RDONLY | O_CLOEXEC);
    AUTO_CLOSE const int user =
        open(proc_path(question->tid, "ns/user").text, O_RDONLY | O_CLOEXEC);

    /* The owner of a rootless container has the right once inside its user namespace. */
    if (setns(ipc, CLONE_NEWIPC) == 0 ||
        (setns(user, CLONE_NEWUSER) == 0 && setns(ipc, CLONE_NEWIPC) == 0))
        question->ask(question->data);
}

void ask_in_ipc_namespace(const struct waiter *waiter, void (*ask)(void *), void *data, size_t size)
{
    struct ipc_question question = {.tid = waiter->tid, .ask = ask};
    struct helper helper = {0};

    if (waiter_shares_namespace(waiter, "ipc")) {
        ask(data);
    } else if (size <= sizeof(question.data)) {
        memcpy(question.data, data, size);
        if (helper_call(&helper, ask_inside, &question, sizeof(question)) == 0)
            memcpy(data, question.data, size);
        helper_deinit(&helper);
    }
}

bool note_last_user(struct wait *wait, pid_t pid, time_t when)
{
    /* The object's time is in whole seconds, and the clock may have been set since. */
    enum { SLACK_SECONDS = 5 };
    struct task_stat stat;

    if (pid <= 0 || !procfs_is_ours()) {
        add_null(&wait->detail, "last_pid");
        add_null(&wait->detail, "last_alive");
        wait->holders_unknown = true;
        return false;
    }
    const int error = read_thread_stat(pid, &stat);
    const bool lives =
        !error && !process_is_dead(&stat) &&
        start_time(stat.field[STAT_START]) / NS_PER_SEC <= (uint64_t)when + SLACK_SECONDS;

    add_number(&wait->detail, "last_pid", PROC_VALUE_INT, (uint64_t)pid);
    wait->holders_unknown = error && (!has_vanished(error) || procfs_hides_pids());
    add_known(&wait->detail, "last_alive", PROC_VALUE_BOOL,
              wait->holders_unknown ? PROC_UNKNOWN : lives);
    return lives;
}
