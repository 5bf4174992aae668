/* The answer for one process: its threads, then its tasks, then its deadlocks. */
#include <stdio.h>

#include "cli/saved.h"
#include "pstack/folding.h"

struct stack_output {
    struct frame_style style;
    bool threaded;
    size_t count;
    struct wait_graph waits;
    struct group_set threads, tasks;
};

static void stack_output_deinit(struct stack_output *output)
{
    wait_graph_deinit(&output->waits);
    group_set_deinit(&output->threads);
    group_set_deinit(&output->tasks);
}

static void print_thread(const struct stack_output *output, const struct proc_stack *stack)
{
    char label[32];

    snprintf(label, sizeof(label), "lwp# %d", stack->tid);
    if (output->threaded || output->count > 1) {
        print_banner(label, stack->name);
        print_runtime_name(stack);
    }
    print_stack(&output->style, stack, true);
}

static int show_thread(const struct proc_stack *stack, void *context)
{
    struct stack_output *output = context;

    output->count++;
    note_nameless_frames(stack);
    if (pstack_settings.options & PROC_STACKS_LOCKS)
        need(wait_graph_add(&output->waits, output->style.proc, stack) == 0);
    if (pstack_settings.group)
        fold_thread(&output->threads, proc_pid(output->style.proc), stack);
    else if (cli.json)
        put_thread(&output->style, stack);
    else
        print_thread(output, stack);
    return out_error();
}

static int show_threads(struct stack_output *output, const struct proc_psinfo *info)
{
    struct proc *proc = output->style.proc;
    const bool has_rows = cli.json && !pstack_settings.group;

    if (has_rows)
        open_rows("threads");
    const int error = proc_walk_stacks(proc, 0, pstack_settings.options, pstack_settings.depth,
                                       show_thread, output);
    TRY(out_error() ? 0 : error);
    if (output->count == 0)
        return fail_no_thread(proc);
    if (!out_error())
        warn_of_unsaved_threads(proc, info, output->count);
    if (has_rows)
        close_group();
    if (pstack_settings.group)
        show_thread_groups(&output->threads, &output->style);
    return 0;
}

/* Tasks are many and alike, so text always has them in groups. */
static bool folds_tasks(void)
{
    return pstack_settings.group || !cli.json;
}

static int show_task(const struct proc_task *task, void *context)
{
    struct stack_output *output = context;

    if (pstack_settings.options & PROC_STACKS_LOCKS)
        need(wait_graph_add_task(&output->waits, task) == 0);
    if (folds_tasks())
        fold_task(&output->tasks, proc_pid(output->style.proc), task);
    else
        put_task(&output->style, task);
    return out_error();
}

static int show_tasks(struct stack_output *output)
{
    if (!folds_tasks())
        open_rows("tasks");
    const int error = proc_walk_tasks(output->style.proc, pstack_settings.options,
                                      pstack_settings.depth, show_task, output);
    TRY(out_error() ? 0 : error);
    if (folds_tasks())
        show_task_groups(&output->tasks, &output->style);
    else
        close_group();
    return 0;
}

static void show_deadlocks(struct wait_graph *waits, struct proc *proc,
                           const struct proc_psinfo *info)
{
    const struct deadlock_options how = {.is_live = is_live(info),
                                         .nlwp = info->nlwp,
                                         .may_stop =
                                             !(pstack_settings.options & PROC_STACKS_NO_STOP)};
    struct deadlock_report report;

    need(wait_graph_find_deadlocks(waits, proc, how, &report) == 0);
    if (cli.json)
        put_waiters(&report);
    else
        print_waiters(proc_pid(proc), &report);
    deadlock_report_deinit(&report);
}

void print_process(struct proc *proc, const struct proc_psinfo *info)
{
    print_header(info);
    if (!is_live(info))
        print_fatal(proc);
}

int show_process(struct proc *proc, const struct proc_psinfo *info)
{
    __attribute__((cleanup(stack_output_deinit))) struct stack_output output = {
        .style = {proc, proc_word_size(proc) == 4 ? 8 : 16,
                  pstack_settings.options & PROC_STACKS_ARGS},
        .threaded = info->nlwp + MAX(info->nzomb, 0) > 1};

    if (!cli.json)
        print_process(proc, info);
    else if (!is_live(info))
        put_fatal(proc);
    show_runtimes_of(proc);
    TRY(show_threads(&output, info));
    if (wants_tasks(proc))
        TRY(show_tasks(&output));
    if (pstack_settings.options & PROC_STACKS_LOCKS)
        show_deadlocks(&output.waits, proc, info);
    return 0;
}
