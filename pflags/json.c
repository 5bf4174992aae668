/* The JSON view: see man/schema/pflags.json. */
#include "pflags/pflags.h"

static void put_process(struct proc *proc, const struct proc_psinfo *info,
                        const struct proc_status *status, const struct proc_secflags *secflags)
{
    const struct flag_names flags = process_flag_names(status);
    AUTO_ARENA struct arena arena = {0};

    put_string("data_model", data_model_name(status->word_size));
    put_string("arch", status->arch);
    put_strings("flags", flags.names);
    put_bool("zombie", info->zombie);
    put_known_bool("aslr", secflags->aslr);
    put_string("cgroup", status->cgroup);
    put_cgroups(cgroup_file_of(proc, &arena));
    if (status->tracer > 0) {
        open_object("tracer");
        put_int("pid", status->tracer);
        put_string("comm", status->tracer_name);
        close_group();
    } else {
        put_null("tracer");
    }
    put_signals("sigpend", proc, &status->sigpend);
    put_signals("sigcaught", proc, &status->sigcaught);
    put_signals("sigignored", proc, &status->sigignored);
    put_fatal(proc);
    if (status->misc)
        put_value("misc", status->misc);
    open_rows("threads");
}

static void put_thread(struct proc *proc, const struct proc_lwpsinfo *info,
                       const struct proc_lwpstatus *status)
{
    const struct flag_names flags = thread_flag_names(status);

    open_object(NULL);
    put_int("tid", info->tid);
    put_known_int("ns_tid", info->ns_tid);
    put_string("name", info->name);
    put_string("state", info->state_name);
    put_strings("flags", flags.names);
    put_string("why", why_name(status));
    put_string("what", status->what_name);
    put_signal("cursig", proc, status->cursig);
    if (decodes_calls)
        put_decoded_call("syscall", proc, info->tid, status->call);
    else
        put_raw_call("syscall", status->call, true);
    put_bool("syscall_hidden", status->call_hidden);
    put_string("wchan", info->wchan);
    put_signals("sigmask", proc, &status->sigmask);
    put_signals("sigpend", proc, &status->sigpend);
    put_string("policy", info->policy);
    if (info->nice == PROC_NICE_UNKNOWN)
        put_null("nice");
    else
        put_int("nice", info->nice);
    put_known_int("cpu", info->cpu);
    put_time("cpu_time", info->cpu_time);
    if (status->misc)
        put_value("misc", status->misc);
}

const struct pflags_view json_view = {put_process, put_thread, close_group, close_group};
