/* protect, unprotect, trace, nice and dropcaps. */
#include <strings.h>

#include "cli/complete.h"
#include "companions/pctl/pctl.h"
#include "control/changes.h"

enum { MOST_NICE_STEP = 39, CAPABILITIES = 64 };

static int increment;
static uint64_t dropped;

static int change_protection(struct proc *proc, unsigned flags)
{
    int count;
    pid_t failed;

    TRY(proc_protect(proc, flags | (option_is_given(OPTION_DESCEND) ? PROC_PROTECT_DESCEND : 0),
                     &count, &failed));
    if (failed)
        add_warning(proc, "some descendants could not be changed; the first is %d", failed);
    if (cli.json) {
        put_int("processes", count);
        put_known_int("first_failed", failed ? failed : -1);
    }
    return 0;
}

int protect_process(struct proc *proc, const struct proc_psinfo *info)
{
    (void)info;
    return change_protection(proc, PROC_PROTECT_SET);
}

int unprotect_process(struct proc *proc, const struct proc_psinfo *info)
{
    (void)info;
    return change_protection(proc, 0);
}

int show_tracing(struct proc *proc, const struct proc_psinfo *info)
{
    const struct proc_secflags *secflags;
    const struct proc_status *status;

    TRY(proc_secflags(proc, &secflags));
    TRY(proc_status(proc, &status));
    if (cli.json) {
        put_known_bool("enabled", secflags->dumpable);
        put_known_int("tracer", status->tracer);
        put_string("tracer_name", status->tracer > 0 ? status->tracer_name : NULL);
        return 0;
    }
    print_header(info);
    out_printf("\ttracing = %s\n", secflags->dumpable < 0 ? "-"
                                   : secflags->dumpable   ? "enabled"
                                                          : "disabled");
    if (status->tracer > 0) {
        out_printf("\ttracer = %d (", status->tracer);
        out_escaped(status->tracer_name);
        out_text(")\n");
    }
    return 0;
}

static int forbid_tracing(struct proc *operand, struct proc *stopped)
{
    (void)operand;
    return proc_set_tracing(stopped, PROC_TRACING_DISABLE);
}

int disable_tracing(struct proc *proc, const struct proc_psinfo *info)
{
    (void)info;
    return with_process_stopped(proc, forbid_tracing);
}

static int allow_tracing(struct proc *operand, struct proc *stopped)
{
    (void)operand;
    return proc_set_tracing(stopped, PROC_TRACING_ENABLE);
}

int enable_tracing(struct proc *proc, const struct proc_psinfo *info)
{
    (void)info;
    return with_process_stopped(proc, allow_tracing);
}

void parse_nice(char *const *words)
{
    increment = (int)parse_count("the increment", words[0], -MOST_NICE_STEP, MOST_NICE_STEP);
}

static int put_nice(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                    void *unused)
{
    (void)unused;
    if (status->flags & PROC_ZOMBIE)
        return 0;
    open_object(NULL);
    put_int("tid", info->tid);
    put_int("nice", info->nice);
    close_group();
    return 0;
}

int change_nice(struct proc *proc, const struct proc_psinfo *info)
{
    AUTO_VECTOR struct vector tids = {0};

    if (info->zombie)
        return fail(ESRCH, "it is a zombie, which has no priority to change");
    TRY(list_user_threads(proc, &tids));
    TRY(renice_threads(&tids, increment));
    if (cli.json) {
        open_array("threads");
        TRY(proc_walk_lwps(proc, put_nice, NULL));
        close_group();
    }
    return 0;
}

static void take_capability(const char *word)
{
    char buffer[64];

    for (int capability = 0; capability < CAPABILITIES; capability++) {
        const char *name = proc_capability_name(capability, buffer, sizeof(buffer));
        const char *bare = after_prefix(name, "cap_");

        if (strcasecmp(word, name) == 0 || (bare && strcasecmp(word, bare) == 0)) {
            dropped |= UINT64_C(1) << capability;
            return;
        }
    }
    usage_error("no such capability: '%s'", word);
}

void suggest_caps(void)
{
    char buffer[64];

    suggest_candidate("all", NULL);
    for (int capability = 0; capability < CAPABILITIES; capability++) {
        const char *bare =
            after_prefix(proc_capability_name(capability, buffer, sizeof(buffer)), "cap_");

        if (bare)
            suggest_candidate(bare, NULL);
    }
}

void parse_caps(char *const *words)
{
    if (equal(words[0], "all"))
        dropped = UINT64_MAX;
    else
        parse_comma_list(words[0], take_capability);
}

static int drop_while_stopped(struct proc *operand, struct proc *stopped)
{
    const struct proc_priv *priv;

    TRY(proc_drop_priv(stopped, dropped));
    TRY(proc_priv(stopped, &priv));
    if (priv->bounding & dropped)
        add_warning(operand, "it lacks cap_setpcap, so its bounding set is as it was, and an exec "
                             "may give capabilities back");
    return 0;
}

int drop_caps(struct proc *proc, const struct proc_psinfo *info)
{
    (void)info;
    return with_process_stopped(proc, drop_while_stopped);
}
