/* pcore: a core of a running process. */
#include <poll.h>
#include <stdio.h>

#include "cli/guarded.h"
#include "cli/suspend.h"

static const char default_prefix[] = "core";
static const char *prefix = default_prefix;
static bool progress_is_shown;

static const struct cli_option options[] = {
    {'o', "output", "PREFIX", "write PREFIX.PID, and not core.PID; see the manual for % codes"},
    {'F', "force", NULL, "stop every thread, even if that cuts its call"},
    {0},
};

static void take_option(int key, const char *argument)
{
    if (key == 'F') {
        cli.open_flags |= PROC_OPEN_FORCE;
        return;
    }
    prefix = argument;
    if (!*prefix)
        usage_error("-o needs a prefix");
    for (const char *code = prefix; (code = strchr(code, '%')); code += 2)
        if (!code[1] || !strchr("pugfnt%", code[1]))
            usage_error("-o knows %%p, %%u, %%g, %%f, %%n, %%t and %%%%, but not '%.2s'", code);
}

/* Other dumpers take the name of the core as an operand. */
static const char *mistake(const char *operand, enum operand_kind kind)
{
    (void)operand;
    if (kind != OPERAND_UNKNOWN && kind != OPERAND_MISSING_PATH && kind != OPERAND_DIRECTORY)
        return NULL;
    if (names_live_process(prefix))
        return "it is not a pid; the core's name goes after -o, and the pid after that";
    if (cli.operands[0] && cli.operands[1] && prefix == default_prefix)
        return "it is not a pid; to say where the core goes, give -o PREFIX";
    return NULL;
}

static const struct tool pcore = {
    .name = "pcore",
    .schema = "pcore/1",
    .summary = "write a core of running processes, and leave them running",
    .synopsis = "pcore [-Fj] [-o PREFIX] PID...",
    .examples = "  pcore 4127 && pfiles core.4127\n"
                "  pcore -o /var/tmp/%f.%t --name nginx\n"
                "  pcore --json 4127 | jq '{core, stop_time}'\n",
    .options = options,
    .take_option = take_option,
    .mistake = mistake,
};

/* A process chooses its own name, so that must not be able to lead the path to another
 * directory. */
static void write_name(FILE *path, const char *name)
{
    for (const char *at = name; at && *at; at++)
        fputc(*at == '/' || (*at == '.' && at == name) ? '_' : *at, path);
}

static void expand_code(FILE *path, char code, const struct proc_psinfo *info)
{
    if (code == '%')
        fputc(code, path);
    else if (code == 'f' || code == 'n')
        write_name(path, code == 'f' ? info->comm : info->host);
    else
        fprintf(path, "%" PRIu64,
                code == 'p'   ? (uint64_t)info->pid
                : code == 'u' ? info->euid
                : code == 'g' ? info->egid
                              : info->time / NS_PER_SEC);
}

static char *make_path(const struct proc_psinfo *info)
{
    char *text = NULL;
    size_t length;
    FILE *path = open_memstream(&text, &length);

    need(path);
    for (const char *at = prefix; *at; at++)
        if (*at == '%')
            expand_code(path, *++at, info);
        else
            fputc(*at, path);
    fprintf(path, ".%d", info->pid);
    need(fclose(path) == 0);
    return text;
}

/* The process is stopped meanwhile, so a terminal that takes no output is not waited for. */
static int show_progress(uint64_t done, uint64_t total, void *context)
{
    const struct proc_psinfo *info = context;
    struct pollfd terminal = {.fd = STDERR_FILENO, .events = POLLOUT};

    if (total == 0 || !isatty(terminal.fd) || poll(&terminal, 1, 0) != 1)
        return 0;
    fprintf(stderr, "\rpcore: %d: %3" PRIu64 "%% of %" PRIu64 " MB", info->pid, done * 100 / total,
            howmany(total, 1 << 20));
    progress_is_shown = true;
    return 0;
}

static void put_dump(struct proc *proc, const struct proc_psinfo *info, const char *path,
                     const struct proc_dump *dump)
{
    begin_snapshot(info);
    put_string("core", path);
    put_uint("size", dump->size);
    put_uint("stored", dump->stored);
    put_uint("missed", dump->missed);
    put_uint("threads", dump->threads);
    put_uint("segments", dump->segments);
    put_time("stop_time", dump->stop_time);
    put_strings("warnings", proc_warnings(proc));
    end_object();
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    AUTO_FREE char *path = scoped(make_path(info));
    const struct proc_dump *dump;
    const int error = proc_dump_core(proc, path, 0, show_progress, (void *)info, &dump);

    if (progress_is_shown)
        fputs("\r\033[K", stderr);
    progress_is_shown = false;
    if (error == EINVAL && selects_threads(proc))
        return fail(error, "%s; give its pid, %d", proc_error(), info->pid);
    if (error)
        return error;
    if (cli.json) {
        put_dump(proc, info, path, dump);
    } else {
        out_text("pcore: ");
        out_escaped(path);
        out_text(" dumped\n");
    }
    out_flush();
    return 0;
}

int main(int argc, char **argv)
{
    parse_options(&pcore, argc, argv);
    cli.needs_live = true;
    detach_when_suspended();
    examine_guarded(examine, REPORT_OWN, "dump");
}
