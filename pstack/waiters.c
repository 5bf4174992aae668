/* The text and JSON views of waiters and cycles. */
#include <stdio.h>

#include "pstack/pstack.h"

static bool any_is_timed(const struct vector *cycle)
{
    const struct mutex_waiter *members = cycle->items;
    bool timed = false;

    for (size_t i = 0; i < cycle->count; i++)
        timed |= members[i].timed;
    return timed;
}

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

static void print_mutex(const struct mutex_waiter *waiter)
{
    if (waiter->symbol) {
        out_escaped(waiter->symbol);
        if (waiter->offset != 0 && waiter->offset != PROC_UNKNOWN)
            out_printf("+0x%" PRIx64, waiter->offset);
    }
    out_printf(waiter->symbol ? " (0x%" PRIx64 ")" : "mutex 0x%" PRIx64, waiter->mutex);
}

static void print_owner(pid_t pid, const struct mutex_waiter *waiter)
{
    if (waiter->ns_owner < 0) {
        out_text(", whose owner is not known");
        return;
    }
    out_text(", held by ");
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
static void print_wait(pid_t pid, const struct mutex_waiter *waiter, size_t count)
{
    out_text(count > 1 ? " lwps " : " ");
    if (count > 1)
        print_ids(waiter, count, sizeof(*waiter));
    else
        print_thread(waiter->tid, waiter->name, waiter->pid == pid ? 0 : waiter->pid);
    out_text(count > 1 ? " wait" : " waits");
    out_text(waiter->timed ? " with a time limit for " : " for ");
    if (waiter->mutex == PROC_UNKNOWN) {
        out_text("a priority-inheritance mutex that the kernel has refused");
    } else {
        print_mutex(waiter);
        print_owner(pid, waiter);
    }
    out_char('\n');
}

static int compare_waits(const struct mutex_waiter *a, const struct mutex_waiter *b)
{
    const uint64_t keys[][2] = {{(uint64_t)a->pid, (uint64_t)b->pid},
                                {a->mutex, b->mutex},
                                {(uint64_t)a->ns_owner, (uint64_t)b->ns_owner},
                                {a->owner == a->tid, b->owner == b->tid},
                                {a->timed, b->timed}};

    FOR_EACH(key, keys)
        if ((*key)[0] != (*key)[1])
            return COMPARE((*key)[0], (*key)[1]);
    return 0;
}

static int compare_waiters(const void *first, const void *second)
{
    const struct mutex_waiter *a = first;
    const struct mutex_waiter *b = second;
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
        print_wait(pid, (const struct mutex_waiter *)cycle->items + i, 1);
}

void print_waiters(pid_t pid, struct deadlock_report *report)
{
    const struct vector *waiters = &report->waiters;
    const struct vector *cycles = &report->cycles;
    const size_t unseen = report->unseen;
    struct mutex_waiter *all = waiters->items;
    bool untraceable = false;

    print_banner("mutexes", NULL);
    if (pstack_settings.group && waiters->count > 0)
        qsort(all, waiters->count, sizeof(*all), compare_waiters);
    for (size_t first = 0, end = 1; first < waiters->count; first = end++) {
        while (pstack_settings.group && end < waiters->count && all[end].pid == pid &&
               compare_waits(&all[first], &all[end]) == 0)
            end++;
        print_wait(pid, &all[first], end - first);
        untraceable |= all[first].mutex == PROC_UNKNOWN;
    }
    if (untraceable)
        out_text(" a mutex is refused if it would close a cycle, or if its owner has exited\n");
    if (unseen > 0)
        out_printf(" a deadlock cannot be ruled out: %zu sleeping thread%s no stack\n", unseen,
                   unseen == 1 ? " has" : "s have");
    else if (!untraceable && cycles->count == 0)
        out_text(waiters->count ? " no deadlock: these waits form no cycle\n"
                                : " no deadlock: no thread waits for a glibc mutex\n");
    for (size_t i = 0; i < cycles->count; i++)
        print_cycle(pid, (const struct vector *)cycles->items + i);
}

static void put_waiter(const struct mutex_waiter *waiter)
{
    static const char *const states[] = {[PROC_OWNER_SAME_PROCESS] = "same-process",
                                         [PROC_OWNER_OTHER_PROCESS] = "other-process",
                                         [PROC_OWNER_EXITED] = "exited",
                                         [PROC_OWNER_FORKED] = "forked"};

    open_object(NULL);
    put_int("tid", waiter->tid);
    put_int("pid", waiter->pid);
    put_string("name", waiter->name);
    put_bool("timed", waiter->timed);
    put_bool("refused", waiter->refused);
    open_object("mutex");
    put_address("address", waiter->mutex);
    put_string("symbol", waiter->symbol);
    put_uint("offset", waiter->offset);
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
        put_waiter((const struct mutex_waiter *)waiters->items + i);
    close_group();
}

void put_waiters(const struct deadlock_report *report)
{
    put_uint("unseen", report->unseen);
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
