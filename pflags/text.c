/* The text view, in the shape that illumos gives it. */
#include "pflags/pflags.h"

static bool is_saved;

static void print_flags(const char *const *names)
{
    out_text(names[0] ? "flags = " : "flags = 0");
    for (const char *const *name = names; *name; name++)
        out_printf("%s%s", *name, name[1] ? "|" : "");
}

static void print_signals(const char *label, struct proc *proc, const struct proc_set *signals)
{
    const bool has_members = proc_set_next(signals, 0) >= 0;

    /* A core leaves many sets out, but of a live process a missing line means an empty set. */
    if (!has_members && (is_saved || !proc_set_has(signals, PROC_SIGNALS_UNKNOWN)))
        return;
    out_printf("\t%s = ", label);
    if (has_members)
        out_signals(proc, signals);
    else
        out_char('-');
    out_char('\n');
}

static void print_linux_state(const struct proc_psinfo *info, const struct proc_status *status,
                              const struct proc_secflags *secflags)
{
    static const char *const aslr_names[] = {"off", "on"};

    out_text("\n\taslr = ");
    out_escaped(secflags->aslr < 0 ? NULL : aslr_names[secflags->aslr != 0]);
    out_text("  cgroup = ");
    out_escaped(status->cgroup);
    if (info->ns_levels > 1)
        out_printf("  pid in its namespace = %d", info->ns_pids[info->ns_levels - 1]);
}

static void print_process(struct proc *proc, const struct proc_psinfo *info,
                          const struct proc_status *status, const struct proc_secflags *secflags)
{
    const struct flag_names flags = process_flag_names(status);
    AUTO_ARENA struct arena arena = {0};

    is_saved = info->path != NULL;
    print_header(info);
    out_text("\tdata model = ");
    out_escaped(data_model_name(status->word_size));
    if (flags.names[0]) {
        out_text("  ");
        print_flags(flags.names);
    }
    if (!info->path || status->cgroup || secflags->aslr >= 0)
        print_linux_state(info, status, secflags);
    if (status->tracer > 0) {
        out_text("\n\ttracer = ");
        out_escaped(status->tracer_name);
        out_printf("[%d]", status->tracer);
    }
    out_char('\n');
    print_fatal(proc);
    print_misc(status->misc);
    print_signals("sigpend", proc, &status->sigpend);
    if (print_v1_cgroups(cgroup_file_of(proc, &arena), NULL, "\tcgroups = ", ':', "  "))
        out_char('\n');
}

static void print_call(struct proc *proc, pid_t tid, const struct proc_call *call)
{
    if (call->name)
        out_printf("  %s(", call->name);
    else
        out_printf("  syscall_%" PRId64 "(", call->number);
    if (!decodes_calls || !print_decoded_arguments(proc, tid, call))
        for (int i = 0; i < call->nargs; i++)
            out_printf("%s0x%" PRIx64, i ? "," : "", call->args[i]);
    out_char(')');
}

static void print_state(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status)
{
    out_text("\tname = ");
    out_escaped(info->name);
    out_text("  state = ");
    if (info->state_name && (status->flags & PROC_STOPPED || info->state == 'D'))
        out_warning(info->state_name);
    else
        out_escaped(info->state_name);
    if (info->wchan) {
        out_text("  wchan = ");
        out_escaped(info->wchan);
    }
    if (info->ns_tid > 0 && info->ns_tid != info->tid)
        out_printf("  tid in its namespace = %d", info->ns_tid);
    out_char('\n');
}

static void print_thread(struct proc *proc, const struct proc_lwpsinfo *info,
                         const struct proc_lwpstatus *status)
{
    const struct flag_names flags = thread_flag_names(status);
    struct proc_set current = {0};

    out_printf(" /%d:\t", info->tid);
    if (status->flags & PROC_ZOMBIE) {
        out_text("<defunct>\n");
        return;
    }
    print_flags(flags.names);
    if (status->call)
        print_call(proc, info->tid, status->call);
    else if (status->call_hidden)
        out_printf("  (%s)", is_saved ? "its call is not recorded" : why_call_is_hidden());
    out_char('\n');
    if (info->name || info->state_name)
        print_state(info, status);
    if (why_name(status))
        out_printf("\twhy = %s%s%s\n", why_name(status), status->what_name ? "  what = " : "",
                   status->what_name ? status->what_name : "");
    print_signals("sigmask", proc, &status->sigmask);
    print_signals("lwppend", proc, &status->sigpend);
    if (status->cursig > 0)
        proc_set_add(&current, status->cursig);
    print_signals("cursig", proc, &current);
    print_misc(status->misc);
}

static void print_nothing(void)
{
}

static void print_end(void)
{
    out_char('\n');
}

const struct pflags_view text_view = {print_process, print_thread, print_nothing, print_end};
