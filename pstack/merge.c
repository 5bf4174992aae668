/* --merge: one report for all processes, in which identical stacks stand once. */
#include "pstack/folding.h"

static struct {
    struct group_set threads, tasks;
    struct tally operands;   /* its arena has the copies below */
    struct vector processes; /* of struct proc_psinfo: those that were read whole */
    struct vector runtimes;  /* of struct proc_runtime: each that differs */
    bool has_tasks, is_wide;
} merged;

static const char *keep(const char *text)
{
    return copy_text(&merged.operands.arena, text);
}

static void keep_process(const struct proc_psinfo *info)
{
    struct proc_psinfo kept = *info;
    const char **texts[] = {&kept.source, &kept.host, &kept.comm, &kept.os, &kept.path};
    size_t count = 0;

    FOR_EACH(text, texts)
        **text = keep(**text);
    while (info->argv && info->argv[count])
        count++;
    const char **argv =
        info->argv ? copy_bytes(&merged.operands.arena, info->argv, (count + 1) * sizeof(char *))
                   : NULL;
    for (size_t i = 0; i < count; i++)
        argv[i] = keep(argv[i]);
    kept.argv = argv;
    need(VECTOR_ADD(&merged.processes, kept) == 0);
}

static bool is_same_text(const char *a, const char *b)
{
    return a && b ? equal(a, b) : a == b;
}

static void keep_runtime(const struct proc_runtime *runtime)
{
    FOR_EACH_IN(const struct proc_runtime, known, &merged.runtimes)
        if (equal(known->name, runtime->name) && is_same_text(known->version, runtime->version) &&
            is_same_text(known->unread, runtime->unread))
            return;
    const struct proc_runtime kept = {keep(runtime->language), keep(runtime->name),
                                      keep(runtime->version), keep(runtime->unread),
                                      runtime->has_tasks};

    need(VECTOR_ADD(&merged.runtimes, kept) == 0);
}

static int take_thread(const struct proc_stack *stack, void *proc)
{
    note_nameless_frames(stack);
    fold_thread(&merged.threads, proc_pid(proc), stack);
    return 0;
}

static int take_task(const struct proc_task *task, void *proc)
{
    fold_task(&merged.tasks, proc_pid(proc), task);
    return 0;
}

static int read_process(struct proc *proc)
{
    const size_t before = merged.threads.added;

    TRY(proc_walk_stacks(proc, 0, pstack_settings.options, pstack_settings.depth, take_thread,
                         proc));
    if (merged.threads.added == before)
        return fail_no_thread(proc);
    if (wants_tasks(proc)) {
        merged.has_tasks = true;
        TRY(proc_walk_tasks(proc, pstack_settings.options, pstack_settings.depth, take_task, proc));
    }
    return shortage_or(verify_since(proc, 0));
}

int merge_process(struct proc *proc, const struct proc_psinfo *info)
{
    if (tally_add(&merged.operands, cli.operand, 0)->count > 1)
        return 0;
    /* A process on which the watchdog gave up has left its members behind. */
    end_folding(&merged.threads, false);
    end_folding(&merged.tasks, false);
    const int error = read_process(proc);

    end_folding(&merged.threads, !error);
    end_folding(&merged.tasks, !error);
    TRY(error);
    keep_process(info);
    for (const struct proc_runtime *const *runtime = runtimes_of(proc); *runtime; runtime++)
        keep_runtime(*runtime);
    merged.is_wide |= proc_word_size(proc) != 4;
    if (!cli.json)
        print_process(proc, info);
    return 0;
}

static void put_processes(void)
{
    open_rows("processes");
    FOR_EACH_IN(const struct proc_psinfo, info, &merged.processes) {
        open_object(NULL);
        put_known_int("pid", info->pid);
        put_string("comm", info->comm);
        put_strings("argv", info->argv);
        if (info->path)
            put_string("path", info->path);
        close_group();
    }
    close_group();
}

void show_merged(void)
{
    const struct frame_style style = {NULL, merged.is_wide ? 16 : 8,
                                      pstack_settings.options & PROC_STACKS_ARGS};

    end_folding(&merged.threads, false);
    end_folding(&merged.tasks, false);
    if (merged.processes.count == 0)
        return;
    if (cli.json) {
        begin_snapshot(merged.processes.items);
        put_processes();
    }
    show_runtimes(merged.runtimes.items, merged.runtimes.count);
    show_thread_groups(&merged.threads, &style);
    if (merged.has_tasks)
        show_task_groups(&merged.tasks, &style);
    if (cli.json)
        end_object();
}
