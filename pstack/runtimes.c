/* The runtimes that a process has. */
#include "pstack/pstack.h"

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

bool show_runtimes(struct proc *proc)
{
    const struct proc_runtime *const *runtimes;
    bool has_tasks = false;

    /* The walk of the stacks will fail for the same cause, and say so. */
    if (!(pstack_settings.options & ANY_MANAGED) || proc_runtimes(proc, &runtimes) != 0)
        return false;
    if (cli.json)
        open_array("runtimes");
    for (; *runtimes; runtimes++) {
        has_tasks |= (*runtimes)->has_tasks;
        if (cli.json)
            put_runtime(*runtimes);
        else if ((*runtimes)->unread)
            print_unread(*runtimes);
    }
    if (cli.json)
        close_group();
    return has_tasks;
}
