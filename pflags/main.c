/* pflags: what each thread of a process is doing. */
#include "cli/guarded.h"
#include "pflags/pflags.h"

enum { OPTION_XREGS = FIRST_LONG_OPTION, OPTION_DECODE, OPTION_PATHS };

bool decodes_calls;
static bool with_registers;
static unsigned register_options;

static const struct cli_option options[] = {
    {OPTION_DECODE, "decode", NULL,
     "show a call's arguments as truss does, with descriptors' paths"},
    {OPTION_PATHS, "paths", NULL, "the same as --decode"},
    {'r', NULL, NULL, "show the general registers; root needs no stop for that"},
    {OPTION_XREGS, "xregs", NULL, "as -r, with the floating-point and vector registers"},
    {'F', "force", NULL, "stop each thread for its registers, even if that cuts its call"},
    {0},
};

static void take_option(int key, const char *argument)
{
    (void)argument;
    decodes_calls |= key == OPTION_DECODE || key == OPTION_PATHS;
    with_registers |= key == 'r' || key == OPTION_XREGS;
    cli.open_flags |= key == 'F' ? PROC_OPEN_FORCE : 0;
    register_options |= key == OPTION_XREGS ? PROC_REGISTERS_EXTENDED : 0;
}

static const struct tool pflags = {
    .name = "pflags",
    .schema = "pflags/1",
    .summary = "show the state, system call and signals of each thread",
    .synopsis = "pflags [-Fjr] [--decode] [--xregs] {PID|CORE}[/TIDS]...",
    .examples =
        "  pflags 4127\n"
        "  pflags --decode 4127/4130-4140\n"
        "  pflags -r core.4127.zst\n"
        "  pflags --json 4127 | jq -r '.threads[]? | .syscall.name // .state' | sort | uniq -c\n",
    .legend = pflags_legend,
    .options = options,
    .take_option = take_option,
};

struct thread_walk {
    struct proc *proc;
    const struct pflags_view *view;
    struct register_survey registers;
    size_t count;
};

static int show_thread(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                       void *context)
{
    struct thread_walk *walk = context;

    walk->view->thread(walk->proc, info, status);
    const int error =
        with_registers ? show_registers(&walk->registers, walk->proc, status, register_options) : 0;
    walk->view->end_thread();
    walk->count++;
    /*
     * An error that concerns one thread is shown with it. These concern all, and so end the walk.
     */
    return error == EPERM || error == EACCES || error == ECANCELED ? error : 0;
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    struct thread_walk walk = {.proc = proc, .view = cli.json ? &json_view : &text_view};
    const struct proc_status *status;
    const struct proc_secflags *secflags;

    TRY(proc_status(proc, &status));
    TRY(proc_secflags(proc, &secflags));
    if (info->zombie && !cli.json) {
        print_header(info);
        out_char('\n');
        return 0;
    }
    walk.view->process(proc, info, status, secflags);
    walk.registers = begin_register_survey(proc);
    const int error = proc_walk_lwps(proc, show_thread, &walk);
    end_register_survey(&walk.registers);
    TRY(error);
    /*
     * A core may hold no thread at all, which is an error only if the operand lists threads. No
     * list has the id -1, so proc_selects() is true of that only when there is no list.
     */
    if (walk.count == 0 && !(info->path && proc_selects(proc, -1)))
        return fail_no_thread(proc);
    warn_of_unsaved_threads(proc, info, walk.count);
    walk.view->end();
    return 0;
}

int main(int argc, char **argv)
{
    parse_options(&pflags, argc, argv);
    (with_registers ? examine_guarded : examine_operands)(examine, REPORT_SNAPSHOT, "examine");
    return EXIT_FAILURE;
}
