/* psig: what a process does with each signal. */
#include <signal.h>

#include "cli/guarded.h"
#include "control/dispositions.h"

enum { MOST_SIGNALS = 128, HANDLER_IGNORE = 1 };

static bool never_attach;

static const struct cli_option options[] = {
    {'n', "no-attach", NULL, "never attach, and look up no names: handlers are then not known"},
    {'F', "force", NULL, "stop a thread to ask for the handlers, even if that cuts its call"},
    {0},
};

static void take_option(int key, const char *argument)
{
    (void)argument;
    never_attach |= key == 'n';
    cli.open_flags |= key == 'F' ? PROC_OPEN_FORCE : 0;
}

static const struct tool psig = {
    .name = "psig",
    .schema = "psig/1",
    .summary = "show what processes do with each signal",
    .synopsis = "psig [-Fjn] {PID|CORE}[/TIDS]...",
    .examples = "  psig 4127 | grep -v default\n"
                "  psig -n --name nginx\n"
                "  psig --json 4127 | jq '.signals[]? | select(.blocked and .pending).signal'\n",
    .legend = "after a signal's name:\n"
              "  default, ignored  it has its usual effect; it has none\n"
              "  caught            a handler runs: then its name, its flags, and what is blocked "
              "while it runs\n"
              "  blocked, pending  every thread holds it back; it has been sent, and is waiting\n"
              "  -                 not known\n",
    .options = options,
    .take_option = take_option,
};

/* One signal. What is not known is NULL or -1. */
struct signal_row {
    int signal, blocked, pending;
    const char *disposition;
    bool caught, has_flags;
    const struct proc_sigact *action;
    const struct proc_frame *handler;
    const char *flags[16]; /* ends with NULL */
};

struct signal_state {
    struct signal_sets sets;
    struct proc_sigact actions[MOST_SIGNALS + 1]; /* by number; `signal` is 0 if it was not read */
    bool has_actions;
};

static int note_action(const struct proc_sigact *action, void *context)
{
    struct signal_state *state = context;

    if (action->signal <= MOST_SIGNALS)
        state->actions[action->signal] = *action;
    state->has_actions = true;
    return 0;
}

static int read_actions(struct proc *proc, const struct proc_psinfo *info,
                        struct signal_state *state)
{
    if (info->path)
        return proc_walk_sigact(proc, note_action, state);
    if (never_attach || info->system)
        return 0;
    return walk_dispositions(proc, &state->sets.caught, note_action, state);
}

static int membership(const struct proc_set *set, int signal)
{
    return proc_set_has(set, PROC_SIGNALS_UNKNOWN) ? -1 : proc_set_has(set, signal);
}

static void name_flags(const struct proc *proc, struct signal_row *row)
{
    static const char *const order[] = {"SA_RESTART",   "SA_RESETHAND",     "SA_ONSTACK",
                                        "SA_SIGINFO",   "SA_NODEFER",       "SA_NOCLDWAIT",
                                        "SA_NOCLDSTOP", "SA_EXPOSE_TAGBITS"};
    const bool of_children = equal(proc_signal_name(proc, row->signal), "SIGCHLD") ||
                             equal(proc_signal_name(proc, row->signal), "SIGCLD");
    size_t count = 0;

    /* Only the flags about children mean anything without a handler. */
    FOR_EACH(wanted, order)
        for (uint64_t rest = row->action->flags; rest; rest &= rest - 1) {
            const char *name = proc_sigact_flag_name(proc, rest & -rest);

            if (name && equal(name, *wanted) &&
                (row->caught || (of_children && after_prefix(name, "SA_NOCLD"))))
                row->flags[count++] = name;
        }
}

static struct signal_row describe(struct proc *proc, const struct signal_state *state, int signal)
{
    const struct signal_sets *sets = &state->sets;
    const struct proc_sigact *action =
        state->actions[signal].signal ? &state->actions[signal] : NULL;
    const int caught =
        action ? action->handler > HANDLER_IGNORE : membership(&sets->caught, signal);
    const int ignored =
        action ? action->handler == HANDLER_IGNORE : membership(&sets->ignored, signal);
    struct signal_row row = {
        .signal = signal,
        .blocked = membership(&sets->blocked, signal),
        .pending = proc_set_has(&sets->pending, signal) ? 1 : membership(&sets->pending, signal),
        .caught = caught > 0,
        .has_flags = state->has_actions,
        .action = action};

    if (caught >= 0 && ignored >= 0)
        row.disposition = caught ? "caught" : ignored ? "ignored" : "default";
    if (!action)
        return row;
    name_flags(proc, &row);
    if (row.caught && !never_attach && proc_symbolize(proc, action->handler, 0, &row.handler) != 0)
        row.handler = NULL;
    return row;
}

static void print_handler(const struct signal_row *row)
{
    const size_t start = out_position();

    if (row->handler && row->handler->function) {
        out_escaped(row->handler->function);
        if (row->handler->offset)
            out_printf("+0x%" PRIx64, row->handler->offset);
    } else if (row->handler && row->handler->module &&
               row->handler->module_address != PROC_UNKNOWN) {
        out_escaped(last_component(row->handler->module));
        out_printf("+0x%" PRIx64, row->handler->module_address);
    } else {
        out_printf("0x%" PRIx64, row->action->handler);
    }
    out_pad(start, 8);
}

static void print_action(const struct proc *proc, const struct signal_row *row)
{
    out_char('\t');
    if (row->caught)
        print_handler(row);
    out_text(row->flags[0] ? "\t" : "\t0");
    for (const char *const *flag = row->flags; *flag; flag++)
        out_printf("%s%s", flag == row->flags ? "" : ",", *flag + strlen("SA_"));
    if (row->caught && proc_set_next(&row->action->mask, 0) > 0) {
        out_char('\t');
        out_bare_signals(proc, &row->action->mask);
    }
}

static void print_row(const struct proc *proc, const struct signal_row *row)
{
    out_printf("%s\t%s%s", proc_signal_name(proc, row->signal) + strlen("SIG"),
               row->blocked > 0 ? "blocked," : "", row->pending > 0 ? "pending," : "");
    out_escaped(row->disposition);
    if (row->action && (row->caught || row->flags[0]))
        print_action(proc, row);
    else if (row->caught)
        out_text("\t-\t-");
    out_char('\n');
}

static void put_row(const struct proc *proc, const struct signal_row *row)
{
    const bool handled = row->action && row->caught;
    const struct proc_frame *frame = row->handler;

    open_object(NULL);
    put_signal("signal", proc, row->signal);
    put_int("number", row->signal);
    put_string("disposition", row->disposition);
    put_known_bool("blocked", row->blocked);
    put_known_bool("pending", row->pending);
    put_address("handler", handled ? row->action->handler : PROC_UNKNOWN);
    put_string("function", frame ? frame->function : NULL);
    put_uint("offset", frame && frame->function ? frame->offset : PROC_UNKNOWN);
    put_string("module", frame ? frame->module : NULL);
    put_strings("flags", row->has_flags ? row->flags : NULL);
    if (handled)
        put_signals("mask", proc, &row->action->mask);
    else
        put_null("mask");
    close_group();
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    struct signal_state state = {0};

    /* First, since asking for the handlers changes the mask of the thread that makes the calls. */
    TRY(read_signal_sets(proc, &state.sets));
    const int error = read_actions(proc, info, &state);
    TRY(error == ENOENT || error == ESRCH ? proc_verify(proc) : 0);
    const bool sets_known = membership(&state.sets.caught, 1) >= 0;
    if (error == ECANCELED || (error && !sets_known && membership(&state.sets.blocked, 1) < 0))
        return error;
    if (error && !sets_known)
        add_warning(proc, "%s", proc_error());
    else if (error)
        add_warning(proc, "handlers, flags and masks are not known: %s",
                    info->path ? "they were not saved" : proc_error());

    if (cli.json)
        open_array("signals");
    else
        print_header(info);
    for (int signal = 1; signal <= MOST_SIGNALS; signal++)
        if (proc_signal_name(proc, signal)) {
            const struct signal_row row = describe(proc, &state, signal);
            (cli.json ? put_row : print_row)(proc, &row);
        }
    if (cli.json)
        close_group();
    return 0;
}

int main(int argc, char **argv)
{
    parse_options(&psig, argc, argv);
    if (never_attach)
        examine_operands(examine, REPORT_SNAPSHOT, "examine");
    examine_guarded(examine, REPORT_SNAPSHOT, "examine");
}
