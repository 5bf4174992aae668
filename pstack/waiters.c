/* The text view of waiters and cycles. */
#include <stdio.h>

#include "pstack/pstack.h"

enum { MOST_TASK_LOCKS = 20 };

static void print_thread(pid_t tid, const char *name, pid_t other_pid)
{
    out_printf("lwp# %d", tid);
    if (name) {
        out_text(" [");
        out_escaped(name);
        out_char(']');
    }
    if (other_pid > 0)
        out_printf(" of process %d", other_pid);
}

static bool is_mutex(const struct lock_waiter *waiter)
{
    return equal(waiter->kind, "mutex");
}

static const char *noun_of(const char *kind)
{
    static const struct {
        char kind[16], noun[24];
    } nouns[] = {{"libc", "libc's internal lock"},
                 {"file-lock", "a lock on descriptor"},
                 {"sysv-semaphore", "System V semaphore set"},
                 {"python-lock", "Python lock"},
                 {"python-rlock", "Python RLock"},
                 {"gil", "GIL"},
                 {"atomics", "Atomics.wait"}};

    FOR_EACH(each, nouns)
        if (equal(kind, each->kind))
            return each->noun;
    return kind;
}

static void print_variable(const struct lock_waiter *waiter)
{
    out_escaped(waiter->symbol);
    if (waiter->offset != 0 && waiter->offset != PROC_UNKNOWN)
        out_printf("+0x%" PRIx64, waiter->offset);
    out_printf(" (0x%" PRIx64 ")", waiter->lock);
}

static void print_lock(const struct lock_waiter *waiter)
{
    if (waiter->lock == PROC_UNKNOWN && waiter->id < 0)
        out_text(equal(waiter->kind, "gil") ? "the " : "some ");
    if (!is_mutex(waiter) || !waiter->symbol)
        out_printf("%s%s", noun_of(waiter->kind), waiter->symbol ? " " : "");
    if (waiter->symbol)
        print_variable(waiter);
    else if (waiter->lock != PROC_UNKNOWN)
        out_printf(" 0x%" PRIx64, waiter->lock);
    else if (waiter->id >= 0)
        out_printf(" %d", waiter->id);
    if (waiter->type) {
        out_text(" (");
        out_escaped(waiter->type);
        out_char(')');
    }
}

static void print_owner(pid_t pid, const struct lock_waiter *waiter)
{
    if (waiter->owner < 0 && waiter->in_core)
        out_printf("thread %d, which is not in the core", waiter->ns_owner);
    else if (waiter->owner < 0)
        out_printf("thread %d of its pid namespace", waiter->ns_owner);
    else if (waiter->owner == waiter->tid && waiter->owner_pid > 0)
        out_text("itself");
    else
        print_thread(waiter->owner, waiter->owner_name,
                     waiter->owner_pid == pid ? 0 : waiter->owner_pid);
    if (waiter->owner_state == PROC_OWNER_EXITED)
        out_warning(", which has exited");
    if (waiter->owner_state == PROC_OWNER_FORKED)
        out_warning(" when that forked this one");
}

/* One line for `count` threads that wait alike. */
static void print_wait(pid_t pid, const struct lock_waiter *waiter, size_t count)
{
    out_text(count > 1 ? " lwps " : " ");
    if (count > 1)
        print_ids(waiter, count, sizeof(*waiter));
    else
        print_thread(waiter->tid, waiter->name, waiter->pid == pid ? 0 : waiter->pid);
    out_text(count > 1 ? " wait" : " waits");
    out_text(waiter->timed ? " with a time limit for " : " for ");
    if (waiter->refused && waiter->lock == PROC_UNKNOWN) {
        out_text("a priority-inheritance mutex that the kernel has refused");
    } else if (equal(waiter->kind, "join")) {
        out_text("the exit of ");
        print_owner(pid, waiter);
    } else {
        print_lock(waiter);
        out_text(waiter->ns_owner < 0 ? ", whose owner is not known" : ", held by ");
        if (waiter->ns_owner >= 0)
            print_owner(pid, waiter);
    }
    out_char('\n');
}

static int compare_waits(const struct lock_waiter *a, const struct lock_waiter *b)
{
    const uint64_t keys[][2] = {
        {(uint64_t)a->pid, (uint64_t)b->pid},     {a->lock, b->lock},
        {(uint64_t)a->id, (uint64_t)b->id},       {(uint64_t)a->ns_owner, (uint64_t)b->ns_owner},
        {a->owner == a->tid, b->owner == b->tid}, {a->timed, b->timed}};

    FOR_EACH(key, keys)
        if ((*key)[0] != (*key)[1])
            return COMPARE((*key)[0], (*key)[1]);
    return strcmp(a->kind, b->kind);
}

static int compare_waiters(const void *first, const void *second)
{
    const struct lock_waiter *a = first;
    const struct lock_waiter *b = second;
    const int order = compare_waits(a, b);

    return order ? order : COMPARE(a->tid, b->tid);
}

static void print_cycle(pid_t pid, const struct vector *cycle)
{
    char label[64];

    snprintf(label, sizeof(label), "deadlock of %zu thread%s%s", cycle->count,
             cycle->count == 1 ? "" : "s", any_is_timed(cycle) ? ", until a time limit" : "");
    print_banner(label, NULL);
    for (size_t i = 0; i < cycle->count; i++)
        print_wait(pid, (const struct lock_waiter *)cycle->items + i, 1);
}

/* With `fold`, threads that wait alike share a line. */
static void print_list(pid_t pid, struct vector *waiters, bool fold)
{
    struct lock_waiter *all = waiters->items;

    if (fold && waiters->count > 0)
        qsort(all, waiters->count, sizeof(*all), compare_waiters);
    for (size_t first = 0, end = 1; first < waiters->count; first = end++) {
        while (fold && end < waiters->count && all[end].pid == pid &&
               compare_waits(&all[first], &all[end]) == 0)
            end++;
        print_wait(pid, &all[first], end - first);
    }
}

/* Those that are among the waiters too have been shown. */
static void print_unfollowed(pid_t pid, const struct vector *unfollowed)
{
    AUTO_VECTOR struct vector rest = {0};

    FOR_EACH_IN(const struct lock_waiter, waiter, unfollowed)
        if (!is_mutex(waiter) && waiter->ns_owner <= 0)
            need(VECTOR_ADD(&rest, *waiter) == 0);
    print_list(pid, &rest, true);
}

static void print_task_waiters(const struct task_waiters *waiters)
{
    const char *noun = waiters->language && equal(waiters->language, "go") ? "goroutine" : "task";

    out_printf(" %zu %s%s for ", waiters->count, noun, waiters->count == 1 ? " waits" : "s wait");
    if (waiters->key == PROC_UNKNOWN)
        out_text("some lock");
    else
        out_printf("lock 0x%" PRIx64, waiters->key);
    if (waiters->wait) {
        out_text(" (");
        out_escaped(waiters->wait);
        out_char(')');
    }
    if (waiters->function) {
        out_text(waiters->count == 1 ? " in " : ", the first in ");
        out_escaped(waiters->function);
    }
    out_text(", whose owner is not known\n");
}

static void print_task_waits(const struct vector *task_waits)
{
    const struct task_waiters *all = task_waits->items;

    for (size_t i = 0; i < MIN(task_waits->count, MOST_TASK_LOCKS); i++)
        print_task_waiters(&all[i]);
    if (task_waits->count > MOST_TASK_LOCKS)
        out_printf(" and so on for %zu more; --json lists every lock\n",
                   task_waits->count - MOST_TASK_LOCKS);
}

void print_waiters(pid_t pid, struct deadlock_report *report)
{
    bool untraceable = false;

    print_banner("mutexes", NULL);
    print_list(pid, &report->waiters, pstack_settings.group);
    FOR_EACH_IN(const struct lock_waiter, waiter, &report->waiters)
        untraceable |= waiter->refused && waiter->lock == PROC_UNKNOWN;
    if (untraceable)
        out_text(" a mutex is refused if it would close a cycle, or if its owner has exited\n");
    print_unfollowed(pid, &report->unfollowed);
    print_task_waits(&report->task_waits);
    print_verdict(report);
    FOR_EACH_IN(const struct vector, cycle, &report->cycles)
        print_cycle(pid, cycle);
}
