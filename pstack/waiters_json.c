/* The JSON view of waiters and cycles: see man/schema/pstack.json. */
#include "pstack/pstack.h"

bool any_is_timed(const struct vector *cycle)
{
    const struct lock_waiter *members = cycle->items;
    bool timed = false;

    for (size_t i = 0; i < cycle->count; i++)
        timed |= members[i].timed;
    return timed;
}

static void put_waiter(const struct lock_waiter *waiter)
{
    static const char *const states[] = {[PROC_OWNER_SAME_PROCESS] = "same-process",
                                         [PROC_OWNER_OTHER_PROCESS] = "other-process",
                                         [PROC_OWNER_EXITED] = "exited",
                                         [PROC_OWNER_FORKED] = "forked"};

    open_object(NULL);
    put_int("tid", waiter->tid);
    put_int("pid", waiter->pid);
    put_string("name", waiter->name);
    put_string("kind", waiter->kind);
    put_bool("timed", waiter->timed);
    put_bool("refused", waiter->refused);
    open_object("mutex");
    put_address("address", waiter->lock);
    put_string("symbol", waiter->symbol);
    put_uint("offset", waiter->offset);
    put_string("class", waiter->type);
    put_known_int("id", waiter->id);
    close_group();
    open_object("owner");
    put_string("state", states[waiter->owner_state]);
    put_known_int("tid", waiter->owner);
    put_known_int("ns_tid", waiter->ns_owner);
    put_known_int("pid", waiter->owner_pid);
    put_string("name", waiter->owner_name);
    close_group();
    close_group();
}

/* Fills the array that is open, and closes it. */
static void put_list(const struct vector *waiters)
{
    for (size_t i = 0; i < waiters->count; i++)
        put_waiter((const struct lock_waiter *)waiters->items + i);
    close_group();
}

static void put_task_waits(const struct vector *task_waits)
{
    open_rows("task_waits");
    FOR_EACH_IN(const struct task_waiters, waiters, task_waits) {
        open_object(NULL);
        put_address("address", waiters->key);
        put_uint("count", waiters->count);
        put_uint("first", waiters->first);
        put_string("language", waiters->language);
        put_string("wait", waiters->wait);
        put_string("function", waiters->function);
        close_group();
    }
    close_group();
}

static void put_runtime_names(const char *key, const struct vector *runtimes, bool unread)
{
    open_array(key);
    FOR_EACH_IN(const struct proc_runtime, runtime, runtimes)
        if ((runtime->unread != NULL) == unread)
            put_string(NULL, runtime->name);
    close_group();
}

static void put_checked(const struct deadlock_report *report)
{
    open_object("checked");
    put_uint("threads", report->nthreads);
    put_uint("threads_left_out", report->left_out);
    put_uint("tasks", report->ntasks);
    put_bool("all_tasks", !report->lacks_tasks);
    put_runtime_names("runtimes", &report->runtimes, false);
    put_runtime_names("unread_runtimes", &report->runtimes, true);
    close_group();
}

void put_waiters(const struct deadlock_report *report)
{
    put_bool("all_clear", report_is_all_clear(report));
    put_checked(report);
    put_uint("unseen", report->unseen);
    put_uint("unfollowed", report->unfollowed.count + report->unfollowed_tasks);
    put_uint("unfollowed_tasks", report->unfollowed_tasks);
    put_uint("abandoned", report->abandoned);
    put_uint("condition_waits", report->conditions);
    open_rows("unfollowed_waits");
    put_list(&report->unfollowed);
    put_task_waits(&report->task_waits);
    open_rows("joins");
    put_list(&report->joins);
    open_rows("waiters");
    put_list(&report->waiters);
    open_rows("deadlocks");
    FOR_EACH_IN(const struct vector, cycle, &report->cycles) {
        open_object(NULL);
        put_bool("timed", any_is_timed(cycle));
        open_array("threads");
        put_list(cycle);
        close_group();
    }
    close_group();
}
