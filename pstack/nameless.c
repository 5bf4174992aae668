/* One line on how to get names for the frames that have none. */
#include <stdio.h>

#include "pstack/pstack.h"

/* The place of the C library tells the family of a distribution, in a container or a core too. */
static const struct distribution {
    const char *sign;
    const char *libc_package, *suffix, *owner_query;
    bool query_takes_part; /* of a path, which then need not be the spelling that was installed */
} distributions[] = {
    {"-linux-gnu/libc", "libc6-dbg", "-dbgsym", "dpkg -S", true},
    {"/lib64/libc", "glibc-debuginfo", "-debuginfo", "rpm -qf", false},
    {"/lib/ld-musl-", "musl-dbg", "-dbg", "apk info -W", false},
};

static struct {
    const struct distribution *distribution;
    char file[PATH_MAX]; /* the innermost with a nameless frame; the C library only if no other */
    bool has_other_files, has_generated_code;
} noted;

static bool is_libc(const char *path)
{
    const char *name = last_component(path);

    return after_prefix(name, "libc.so") || after_prefix(name, "libc-2.") ||
           after_prefix(name, "ld-musl-") || after_prefix(name, "ld-linux");
}

static bool is_packaged(const char *path)
{
    return (after_prefix(path, "/usr/") && !after_prefix(path, "/usr/local/")) ||
           after_prefix(path, "/lib") || after_prefix(path, "/bin/") ||
           after_prefix(path, "/sbin/");
}

static void note_file(const char *path)
{
    noted.has_other_files |= noted.file[0] && !equal(noted.file, path);
    if (!noted.file[0] || (is_libc(noted.file) && !is_libc(path)))
        strlcpy(noted.file, path, sizeof(noted.file));
}

static void note_distribution(const char *module)
{
    FOR_EACH(each, distributions)
        if (!noted.distribution && module && strstr(module, each->sign))
            noted.distribution = each;
}

static void note_frame(const struct proc_frame *frame, bool is_in_code)
{
    const char *module = frame->module;

    if (frame->function || frame->kernel || frame->signal || frame->cancellation)
        return;
    /* A file of a core that is missing has had a warning of its own, and the vdso has no package.
     */
    if (module && module[0] == '/' && frame->module_address != PROC_UNKNOWN)
        note_file(module);
    else if (module ? after_prefix(module, "[anon") || after_prefix(module, "/memfd:") : is_in_code)
        noted.has_generated_code = true;
}

/* How many frames come before the C library's code that starts a program or a thread. That has no
 * names on most machines, and nobody needs them. The outermost frame may be the program's _start.
 */
static size_t count_own_frames(const struct proc_stack *stack)
{
    size_t count = stack->nframes;

    while (!stack->truncated && count > 0) {
        const struct proc_frame *frame = stack->frames[count - 1];
        const bool is_entry = count == stack->nframes && frame->function;

        if (!is_entry && !(frame->module && is_libc(frame->module)))
            break;
        count--;
    }
    return count;
}

void note_nameless_frames(const struct proc_stack *stack)
{
    /* A pc in the first pages comes of a call through a null pointer. */
    enum { LOWEST_CODE = 1 << 16 };

    if (cli.json)
        return;
    const size_t own = count_own_frames(stack);

    for (size_t i = 0; i < stack->nframes; i++) {
        note_distribution(stack->frames[i]->module);
        if (i < own)
            note_frame(stack->frames[i], stack->frames[i]->pc >= LOWEST_CODE);
    }
}

static void advise_on_file(FILE *line)
{
    const struct distribution *system = is_packaged(noted.file) ? noted.distribution : NULL;
    const char *part = after_prefix(noted.file, "/usr");

    fprintf(line, "for names in %s%s, ", noted.file, noted.has_other_files ? " and others" : "");
    if (system && is_libc(noted.file))
        fprintf(line, "install %s", system->libc_package);
    else if (system)
        fprintf(line, "install the %s package for what \"%s %s\" names", system->suffix,
                system->owner_query,
                system->query_takes_part ? (part ? part : noted.file) + 1 : noted.file);
    else if (is_packaged(noted.file))
        fputs("install its debug package", line);
    else
        fputs("give the directory of its debug file or unstripped build with --debug-dir", line);
    fputs(pstack_settings.has_debuginfod ? "" : ", or try --debuginfod", line);
}

void advise_on_names(void)
{
    char text[3 * PATH_MAX] = "";
    FILE *line =
        noted.file[0] || noted.has_generated_code ? fmemopen(text, sizeof(text) - 1, "w") : NULL;

    if (!line)
        return;
    if (noted.file[0])
        advise_on_file(line);
    if (noted.has_generated_code)
        fprintf(line,
                "%sfor names in generated code, have its runtime write a perf map "
                "(node --perf-basic-prof, jcmd PID Compiler.perfmap)",
                noted.file[0] ? "; " : "");
    if (fclose(line) == 0)
        complain("%s", text);
}
