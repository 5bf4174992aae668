#include "companions/startup/startup.h"

#include "cli/shell.h"

void take_ascii_option(int key, const char *argument)
{
    (void)argument;
    escape_non_ascii |= key == 'c';
}

static void print_strings(const char *name, const char *const *strings)
{
    for (size_t i = 0; strings[i]; i++) {
        out_text(name);
        out_char('[');
        out_number(i, 0);
        out_text("]: ");
        out_escaped(strings[i]);
        out_char('\n');
    }
}

static int check_arguments(struct proc *proc, const struct proc_psinfo *info)
{
    if (!info->argv && !info->zombie && !info->system)
        return fail(handle_is_live(proc) ? ENODATA : ENOTSUP, "its arguments cannot be read");
    if (handle_has_split_argv(proc))
        add_warning(proc, "only the start of its command line is known, and was split at spaces");
    return 0;
}

int show_arguments(struct proc *proc, const struct proc_psinfo *info)
{
    TRY(check_arguments(proc, info));
    if (!cli.json && info->argv)
        print_strings("argv", info->argv);
    return 0;
}

int show_command(struct proc *proc, const struct proc_psinfo *info)
{
    AUTO_FREE char *line = NULL;

    TRY(check_arguments(proc, info));
    if (!info->argv || !info->argv[0])
        return fail(info->zombie ? ESRCH : ENODATA, "%s has no arguments",
                    info->zombie   ? "it is a zombie, which"
                    : info->system ? "it is a kernel thread, which"
                                   : "it");
    need((line = scoped(shell_line(info->argv, escape_non_ascii))));
    if (cli.json) {
        put_string("command", line);
    } else {
        out_text(line);
        out_char('\n');
    }
    return 0;
}

int show_environment(struct proc *proc, const struct proc_psinfo *info)
{
    static const char *const origins[] = {[PROC_ENVIRON_CURRENT] = "current",
                                          [PROC_ENVIRON_INFERRED] = "inferred",
                                          [PROC_ENVIRON_INITIAL] = "initial"};
    const struct proc_environ *environment;

    (void)info;
    TRY(proc_environ(proc, &environment));
    if (environment->why_initial)
        add_warning(proc, "this is the initial environment, without later changes: %s",
                    environment->why_initial);
    if (cli.json) {
        put_strings("envp", environment->strings);
        put_string("envp_origin", origins[environment->origin]);
    } else {
        print_strings("envp", environment->strings);
    }
    return 0;
}

static int print_entry(const struct proc_aux_info *entry, void *context)
{
    const struct proc_value *meaning = entry->meaning;
    const size_t start = out_position();
    const int *word_size = context;

    if (entry->name)
        out_text(entry->name);
    else
        out_number(entry->type, 0);
    out_pad(start, 15);
    out_text(" 0x");
    out_hex(entry->value, *word_size == 4 ? 8 : 16, false);
    if (meaning && (meaning->type != PROC_VALUE_FLAGS || meaning->members)) {
        out_char(' ');
        if (meaning->type == PROC_VALUE_STRING)
            out_escaped_bytes(meaning->bytes, meaning->length);
        else
            out_value(meaning);
    }
    if (entry->id_name) {
        out_char('(');
        out_escaped(entry->id_name);
        out_char(')');
    }
    out_char('\n');
    return 0;
}

static int put_entry(const struct proc_aux_info *entry, void *context)
{
    const struct proc_value *meaning = entry->meaning;

    (void)context;
    open_object(NULL);
    put_uint("type", entry->type);
    put_string("name", entry->name);
    put_hex("value", entry->value);
    if (meaning)
        put_value(meaning->type == PROC_VALUE_STRING  ? "string"
                  : meaning->type == PROC_VALUE_FLAGS ? "flags"
                                                      : "number",
                  meaning);
    if (entry->id_name)
        put_string("id_name", entry->id_name);
    close_group();
    return 0;
}

int show_auxv(struct proc *proc, const struct proc_psinfo *info)
{
    int word_size = proc_word_size(proc);

    (void)info;
    if (!cli.json)
        return proc_walk_auxv(proc, print_entry, &word_size);
    open_array("auxv");
    TRY(proc_walk_auxv(proc, put_entry, NULL));
    close_group();
    return 0;
}

int show_startup_parts(struct proc *proc, const struct proc_psinfo *info, examiner *const *parts)
{
    if (!cli.json) {
        if (out_position() > 0)
            out_char('\n');
        print_header(info);
    }
    for (examiner *const *part = parts; *part; part++) {
        if (!cli.json && part != parts)
            out_char('\n');
        TRY((*part)(proc, info));
    }
    return 0;
}
