/*
 * watcher ENGINE COMMAND...: runs tests/control/targets/watched.c, carries out the orders that it
 * gives, and prints each hit as that program logs its own accesses. The exit status is the
 * command's. ENGINE is auto, registers, pages, or pages-stepped to step a few times after each hit.
 */
#include <stdio.h>
#include <sys/wait.h>

#include "tests/control/targets/watched.h"
#include "util/util.h"

static void check(int error)
{
    if (error)
        errx(100, "%s", proc_error());
}

static int count_area(const struct proc_watch *area, void *count)
{
    *(size_t *)count += area->size > 0;
    return 0;
}

static void obey(struct proc *proc, const struct proc_call *order)
{
    static const char *const engines[] = {"auto", "registers", "pages"};
    static struct vector areas;
    const unsigned flags = (unsigned)order->args[2];
    const struct proc_watch area = {order->args[0], order->args[1], flags & ~(unsigned)MORE};
    enum proc_watch_engine engine;
    size_t count = 0;

    if (flags == TELL) {
        check(proc_watch_engine(proc, &engine));
        check(proc_walk_watch(proc, count_area, &count));
        fprintf(stderr, "%s %zu\n", engines[engine], count);
        return;
    }
    check(VECTOR_ADD(&areas, area));
    if (flags & MORE)
        return;
    const int error = proc_watch_many(proc, areas.items, areas.count);
    if (error)
        fprintf(stderr, "%s: %s\n", proc_errno_name(error), proc_error());
    vector_deinit(&areas);
}

static int run(void *context)
{
    const char *const *argv = context;
    struct proc_set set = {0};
    const struct proc_event *event;
    AUTO_PROC struct proc *proc = NULL;
    int steps = 0;
    int status;

    check(proc_create(argv + 2, NULL, 0, &proc));
    check(proc_set_watch_engine(proc, after_prefix(argv[1], "pages") ? PROC_WATCH_PAGES
                                      : equal(argv[1], "registers")  ? PROC_WATCH_REGISTERS
                                                                     : PROC_WATCH_AUTO));
    check(proc_set_modes(proc, PROC_ASYNC));
    proc_set_add(&set, PROC_FAULT_WATCH);
    proc_set_add(&set, PROC_FAULT_TRACE);
    check(proc_trace_faults(proc, &set));
    set = (struct proc_set){0};
    proc_set_add(&set, proc_call_id("getpriority"));
    check(proc_trace_exits(proc, &set));
    check(proc_run(proc, 0, 0));
    while (proc_next_event(-1, &event) == 0) {
        const pid_t tid = event->tid;

        if (event->notice == PROC_NOTICE_PROCESS_ENDED)
            return WIFEXITED(event->value) ? WEXITSTATUS(event->value)
                                           : 128 + WTERMSIG(event->value);
        for (const struct proc_watch_hit *hit = event->status->hit; hit; hit = hit->next)
            print_hit(hit->access, hit->address, hit->size, hit->old_bytes, hit->new_bytes,
                      hit->call ? hit->call->name : "-");
        if (event->status->why == PROC_WHY_SYSEXIT && event->status->call->args[2] == RELEASE)
            break;
        if (event->status->why == PROC_WHY_SYSEXIT) {
            const struct proc_call order = *event->status->call;
            obey(proc, &order);
        }
        if (event->status->hit && equal(argv[1], "pages-stepped"))
            steps = 3;
        proc_run(proc, tid, PROC_RUN_CLEAR_FAULT | (steps-- > 0 ? PROC_RUN_STEP : 0));
    }
    check(proc_release(proc));
    return wait(&status) > 0 && WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

static int run_and_flush(void *context)
{
    const int status = run(context);

    fflush(stdout);
    return status;
}

int main(int argc, char **argv)
{
    int status;
    int signal;

    if (argc < 3)
        errx(2, "usage: watcher ENGINE COMMAND...");
    check(proc_guard(run_and_flush, argv, 0, &status, &signal));
    return status;
}
