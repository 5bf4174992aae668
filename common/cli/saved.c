#include "cli/saved.h"

#include "cli/cli.h"

void print_fatal(struct proc *proc)
{
    const struct proc_fatal *fatal = handle_fatal_signal(proc);

    if (!fatal)
        return;
    out_text("\tfatal signal = ");
    if (proc_signal_name(proc, fatal->signal))
        out_warning(proc_signal_name(proc, fatal->signal));
    else
        out_known(fatal->signal);
    if (fatal->tid > 0)
        out_printf(" in thread %d", fatal->tid);
    if (fatal->address != PROC_UNKNOWN)
        out_printf(" at address 0x%" PRIx64, fatal->address);
    if (fatal->sender >= 0)
        out_printf(" from process %d", fatal->sender);
    if (fatal->sender_uid != PROC_UNKNOWN)
        out_printf(" of uid %" PRIu64, fatal->sender_uid);
    if (fatal->code)
        out_printf(" (%s%s%s)", fatal->code, fatal->cause ? ": " : "",
                   fatal->cause ? fatal->cause : "");
    if (fatal->message) {
        out_text("\n\tmessage = ");
        out_escaped(fatal->message);
    }
    out_char('\n');
}

void put_fatal(struct proc *proc)
{
    const struct proc_fatal *fatal = handle_fatal_signal(proc);

    if (!fatal) {
        put_null("fatal");
        return;
    }
    open_object("fatal");
    put_signal("signal", proc, fatal->signal);
    put_known_int("tid", fatal->tid);
    put_string("code", fatal->code);
    put_string("cause", fatal->cause);
    put_address("address", fatal->address);
    put_known_int("sender", fatal->sender);
    put_uint("sender_uid", fatal->sender_uid);
    put_string("message", fatal->message);
    close_group();
}

void print_misc(const struct proc_value *record)
{
    for (const struct proc_value *item = record ? record->members : NULL; item; item = item->next) {
        out_char('\t');
        out_escaped(item->name);
        out_text(" = ");
        out_value(item);
        out_char('\n');
    }
}

void warn_of_unsaved_threads(struct proc *proc, const struct proc_psinfo *info, size_t found)
{
    if (info->path && !selects_threads(proc) && info->nlwp > 0 && found < (size_t)info->nlwp)
        add_warning(proc, "only %zu of its %d threads are recorded", found, info->nlwp);
}

void put_warnings(const struct proc *proc)
{
    if (proc_warnings(proc)[0])
        put_strings("warnings", proc_warnings(proc));
}

void print_warnings(const struct proc *proc, const char *operand)
{
    for (const char *const *warning = proc_warnings(proc); *warning; warning++)
        if (!cli.json || !out_is_stderr())
            complain("warning: %s: %s", operand, *warning);
}
