/* The runtimes that a process has. */
#include "pstack/pstack.h"

const struct proc_runtime *const *runtimes_of(struct proc *proc)
{
    static const struct proc_runtime *const none[] = {NULL};
    const struct proc_runtime *const *runtimes;

    /* After a failure the walk of the stacks fails for the same cause, and says so. */
    return (pstack_settings.options & ANY_MANAGED) && proc_runtimes(proc, &runtimes) == 0 ? runtimes
                                                                                          : none;
}

bool wants_tasks(struct proc *proc)
{
    const struct proc_runtime *const *runtime = runtimes_of(proc);

    while (*runtime && !(*runtime)->has_tasks)
        runtime++;
    return *runtime && !selects_threads(proc);
}

static void put_runtime(const struct proc_runtime *runtime)
{
    open_object(NULL);
    put_string("language", runtime->language);
    put_string("name", runtime->name);
    put_string("version", runtime->version);
    put_string("unread", runtime->unread);
    close_group();
}

static void print_unread(const struct proc_runtime *runtime)
{
    out_text("\t** ");
    out_escaped(runtime->name);
    if (runtime->version) {
        out_char(' ');
        out_escaped(runtime->version);
    }
    out_text(": ");
    out_escaped(runtime->unread);
    out_text(" **\n");
}

void show_runtimes(const struct proc_runtime *runtimes, size_t count)
{
    if (!(pstack_settings.options & ANY_MANAGED))
        return;
    if (cli.json)
        open_array("runtimes");
    for (size_t i = 0; i < count; i++)
        if (cli.json)
            put_runtime(&runtimes[i]);
        else if (runtimes[i].unread)
            print_unread(&runtimes[i]);
    if (cli.json)
        close_group();
}

void show_runtimes_of(struct proc *proc)
{
    AUTO_VECTOR struct vector all = {0};

    for (const struct proc_runtime *const *runtime = runtimes_of(proc); *runtime; runtime++)
        need(VECTOR_ADD(&all, **runtime) == 0);
    show_runtimes(all.items, all.count);
}
