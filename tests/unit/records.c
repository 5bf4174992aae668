/* Prints as JSON the records that no tool shows whole: unit-records RECORD OPERAND [ADDRESS]. */
#include <sys/resource.h>

#include "cli/cli.h"

static int show_psinfo(struct proc *proc)
{
    const struct proc_psinfo *info;

    TRY(proc_psinfo(proc, &info));
    put_int("pid", info->pid);
    put_int("ppid", info->ppid);
    put_int("pgid", info->pgid);
    put_int("sid", info->sid);
    put_uint("uid", info->uid);
    put_uint("euid", info->euid);
    put_uint("gid", info->gid);
    put_uint("egid", info->egid);
    put_int("nlwp", info->nlwp);
    put_int("nzomb", info->nzomb);
    put_strings("argv", info->argv);
    put_uint("size", info->size);
    put_uint("rss", info->rss);
    put_uint("tty", info->tty);
    put_time("start", info->start);
    put_time("cpu_time", info->cpu_time);
    put_bool("zombie", info->zombie);
    put_known_int("wait_status", info->wait_status);
    return 0;
}

static int show_status(struct proc *proc)
{
    const struct proc_status *status;

    TRY(proc_status(proc, &status));
    put_int("representative", status->representative);
    return 0;
}

static int put_usage(const struct proc_usage *usage, void *key)
{
    open_object(key);
    put_int("tid", usage->tid);
    put_int("count", usage->count);
    put_time("real_time", usage->real_time);
    put_time("cpu_time", usage->user_time + usage->sys_time);
    put_uint("minor_faults", usage->minor_faults);
    put_uint("voluntary_switches", usage->voluntary_switches);
    put_uint("read_calls", usage->read_calls);
    put_uint("read_chars", usage->read_chars);
    put_uint("max_rss", usage->max_rss);
    close_group();
    return 0;
}

static int show_usage(struct proc *proc)
{
    const struct proc_usage *usage;

    TRY(proc_usage(proc, &usage));
    put_usage(usage, "whole");
    open_array("threads");
    TRY(proc_walk_lusage(proc, put_usage, NULL));
    close_group();
    return 0;
}

static int show_auxv(struct proc *proc)
{
    const struct proc_auxv *auxv;

    TRY(proc_auxv(proc, &auxv));
    open_array("entries");
    for (size_t i = 0; i < auxv->count; i++) {
        open_object(NULL);
        put_uint("type", auxv->entries[i].type);
        put_hex("value", auxv->entries[i].value);
        close_group();
    }
    close_group();
    return 0;
}

static int put_limits(struct proc *proc, const char *key, int resource)
{
    uint64_t values[2];

    TRY(proc_limit(proc, resource, &values[0], &values[1]));
    open_array(key);
    FOR_EACH(value, values) {
        if (*value == PROC_UNLIMITED)
            put_string(NULL, "unlimited");
        else
            put_uint(NULL, *value);
    }
    close_group();
    return 0;
}

static int show_limits(struct proc *proc)
{
    TRY(put_limits(proc, "cpu", RLIMIT_CPU));
    TRY(put_limits(proc, "nofile", RLIMIT_NOFILE));
    return put_limits(proc, "rttime", RLIMIT_RTTIME);
}

static int show_memory(struct proc *proc)
{
    char bytes[11];
    size_t done;

    TRY(proc_pread(proc, strtoull(cli.operands[2], NULL, 0), bytes, sizeof(bytes), &done));
    put_bytes("bytes", bytes, done);
    return 0;
}

static int put_action(const struct proc_sigact *action, void *proc)
{
    if (action->handler == 0)
        return 0;
    open_object(proc_signal_name(proc, action->signal));
    put_hex("handler", action->handler);
    put_hex("flags", action->flags);
    put_int("first_masked", proc_set_next(&action->mask, 0));
    close_group();
    return 0;
}

static int show_sigact(struct proc *proc)
{
    return proc_walk_sigact(proc, put_action, proc);
}

static int show(int (*record)(struct proc *), const char *operand)
{
    AUTO_PROC struct proc *proc = NULL;

    TRY(proc_open(operand, 0, &proc));
    begin_object();
    TRY(record(proc));
    end_object();
    return 0;
}

int main(int argc, char **argv)
{
    static const struct cli_option none[] = {{0}};
    static const struct tool tool = {.name = "unit-records", .options = none};
    static const struct {
        const char *name;
        int (*show)(struct proc *);
        int words;
    } records[] = {{"psinfo", show_psinfo, 3}, {"status", show_status, 3},
                   {"usage", show_usage, 3},   {"auxv", show_auxv, 3},
                   {"limits", show_limits, 3}, {"memory", show_memory, 4},
                   {"sigact", show_sigact, 3}};

    parse_options(&tool, argc, argv);
    cli.json = true;
    FOR_EACH(record, records) {
        if (argc != record->words || !equal(argv[1], record->name))
            continue;
        const int error = show(record->show, argv[2]);
        if (error)
            report_failure("read", argv[2], error);
        return cli_finish(error != 0);
    }
    usage_error("give a record and an operand");
}
