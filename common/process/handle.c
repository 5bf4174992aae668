/* Creates and closes handles, and passes each query on to the handle's source. */
#include <stdarg.h>
#include <stdio.h>

#include "process/source.h"

enum { MOST_WARNINGS = 32 };

struct proc *handle_create(const struct source *source, size_t state_size, unsigned flags)
{
    struct proc *proc = calloc(1, sizeof(*proc) + state_size);

    if (proc)
        *proc = (struct proc){.source = source, .state = proc + 1, .flags = flags};
    return proc;
}

void proc_close(struct proc *proc)
{
    char cause[LONGEST_ERROR];

    if (!proc)
        return;
    /* A caller closes the handle before it reports a failure, and a release sets messages too. */
    strlcpy(cause, proc_error(), sizeof(cause));
    if (proc->hooks)
        proc->hooks->close(proc);
    if (proc->space)
        proc->destroy_space(proc->space);
    if (proc->source->close)
        proc->source->close(proc);
    FOR_EACH(arena, proc->records)
        arena_deinit(arena);
    for (const char *const *warning = proc_warnings(proc); *warning; warning++)
        free((char *)*warning);
    vector_deinit(&proc->warnings);
    vector_deinit(&proc->selection);
    free(proc);
    set_error("%s", cause);
}

pid_t proc_pid(const struct proc *proc)
{
    return proc->pid;
}

bool proc_selects(const struct proc *proc, pid_t tid)
{
    const struct tid_range *ranges = proc->selection.items;

    for (size_t i = 0; i < proc->selection.count; i++)
        if (tid >= ranges[i].first && tid <= ranges[i].last)
            return true;
    return proc->selection.count == 0;
}

bool selects_threads(const struct proc *proc)
{
    return proc->selection.count > 0;
}

void proc_view_thread(struct proc *proc, pid_t tid)
{
    proc->viewed = tid;
}

int proc_verify(struct proc *proc)
{
    return proc->source->verify ? BLAME_SHORTAGE(proc->source->verify(proc)) : 0;
}

int fail_exec(void)
{
    return fail(EAGAIN, "the process called exec while it was being examined; try again");
}

int verify_since(struct proc *proc, unsigned execs)
{
    TRY(proc_verify(proc));
    return proc->execs == execs ? 0 : fail_exec();
}

int fail_thread_exit(void)
{
    return fail(EAGAIN, "a thread exited while it was being examined; try again");
}

int fail_no_thread(struct proc *proc)
{
    TRY(proc_verify(proc));
    return proc->source->is_live && proc->selection.count == 0 ? fail_thread_exit()
                                                               : fail(ENOENT, "no thread matches");
}

const char *const *proc_warnings(const struct proc *proc)
{
    static const char *const none[] = {NULL};

    return proc->warnings.count ? proc->warnings.items : none;
}

void add_warning(struct proc *proc, const char *format, ...)
{
    struct vector *warnings = &proc->warnings;
    const char *const end = NULL;
    char text[2 * PATH_MAX] = "there is more to warn of";
    va_list arguments;

    va_start(arguments, format);
    if (warnings->count <= MOST_WARNINGS)
        vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    for (const char *const *warning = proc_warnings(proc); *warning; warning++)
        if (equal(*warning, text))
            return;
    if ((warnings->count > 0 || VECTOR_ADD(warnings, end) == 0) && VECTOR_ADD(warnings, end) == 0)
        ((char **)warnings->items)[warnings->count - 2] = strdup(text);
}

struct source_facts source_facts_of(const struct proc *proc)
{
    struct source_facts facts = {
        .kind = "this source", .system = &host_system, .lacks_auxv = !proc->source->auxv};

    if (proc->source->amend_facts)
        proc->source->amend_facts(proc, &facts);
    return facts;
}

const struct proc_fatal *handle_fatal_signal(const struct proc *proc)
{
    return source_facts_of(proc).fatal;
}

bool handle_has_split_argv(const struct proc *proc)
{
    return source_facts_of(proc).has_split_argv;
}

bool handle_is_live(const struct proc *proc)
{
    return proc->source->is_live;
}

int require_live(const struct proc *proc, const char *what)
{
    return proc->source->is_live ? 0 : fail(ENOTSUP, "only a live process %s", what);
}

int require_user_space(struct proc *proc, const char *what)
{
    return proc->source->require_user ? proc->source->require_user(proc, what) : 0;
}

#define DISPATCH(proc, operation, what, ...)                                                       \
    ((proc)->source->operation ? UNLESS_SHORT((proc)->source->operation(proc, __VA_ARGS__))        \
                               : fail_unsupported(proc, what))

/* Defines a function that frees the previous record of its kind and fills a new one. */
#define DEFINE_FETCH(kind, slot, what)                                                             \
    static int fetch_##kind(struct proc *proc, struct proc_##kind **out)                           \
    {                                                                                              \
        struct arena *arena = &proc->records[slot];                                                \
        arena_reset(arena);                                                                        \
        *out = arena_alloc(arena, sizeof(**out));                                                  \
        if (!*out)                                                                                 \
            return fail_memory();                                                                  \
        TRY(DISPATCH(proc, kind, what, arena, *out));                                              \
        return arena_check(arena);                                                                 \
    }

#define DEFINE_QUERY(kind, slot, what)                                                             \
    DEFINE_FETCH(kind, slot, what)                                                                 \
    int proc_##kind(struct proc *proc, const struct proc_##kind **out)                             \
    {                                                                                              \
        struct proc_##kind *record;                                                                \
        TRY(fetch_##kind(proc, &record));                                                          \
        *out = record;                                                                             \
        return 0;                                                                                  \
    }

DEFINE_QUERY(psinfo, RECORD_PSINFO, "process information")
DEFINE_QUERY(cred, RECORD_CRED, "credentials")
DEFINE_QUERY(priv, RECORD_PRIV, "capabilities")
DEFINE_QUERY(secflags, RECORD_SECFLAGS, "security flags")
DEFINE_QUERY(auxv, RECORD_AUXV, "auxiliary vector")
DEFINE_QUERY(usage, RECORD_USAGE, "resource usage")
DEFINE_QUERY(fs, RECORD_FS, "working directory")
DEFINE_QUERY(namespaces, RECORD_NAMESPACES, "namespaces")
DEFINE_FETCH(status, RECORD_STATUS, "status")

int proc_status(struct proc *proc, const struct proc_status **out)
{
    struct proc_status *status;

    TRY(fetch_status(proc, &status));
    if (proc->hooks)
        proc->hooks->amend_status(proc, status);
    *out = status;
    return 0;
}

int proc_cwd(struct proc *proc, const char **path, bool *deleted)
{
    struct arena *arena = &proc->records[RECORD_CWD];
    bool is_deleted = false;

    arena_reset(arena);
    TRY(DISPATCH(proc, cwd, "working directory", arena, path, &is_deleted));
    if (deleted)
        *deleted = is_deleted;
    return 0;
}

int proc_word_size(struct proc *proc)
{
    return proc->source->word_size ? proc->source->word_size(proc) : -1;
}

int proc_limit(struct proc *proc, int resource, uint64_t *soft, uint64_t *hard)
{
    return DISPATCH(proc, limit, "limits", resource, soft, hard);
}

int proc_walk_limits(struct proc *proc, limit_visitor *visit, void *context)
{
    return DISPATCH(proc, walk_limits, "limits", visit, context);
}

int proc_pread(struct proc *proc, uint64_t address, void *buffer, size_t size, size_t *done)
{
    *done = 0;
    return DISPATCH(proc, pread, "memory", address, buffer, size, done);
}

int proc_walk_lwps(struct proc *proc, proc_lwp_visitor *visit, void *context)
{
    return DISPATCH(proc, walk_lwps, "threads", visit, context);
}

int proc_walk_sharing(struct proc *proc, unsigned aspects, sharing_visitor *visit, void *context)
{
    return DISPATCH(proc, walk_sharing, "threads", aspects, visit, context);
}

int proc_walk_lusage(struct proc *proc, usage_visitor *visit, void *context)
{
    return DISPATCH(proc, walk_lusage, "usage of threads", visit, context);
}

int proc_walk_maps(struct proc *proc, unsigned options, map_visitor *visit, void *context)
{
    return DISPATCH(proc, walk_maps, "mappings", options, visit, context);
}

int proc_walk_pages(struct proc *proc, uint64_t start, uint64_t end, pages_visitor *visit,
                    void *context)
{
    return DISPATCH(proc, walk_pages, "page data", start, end, visit, context);
}

int proc_walk_fds(struct proc *proc, unsigned options, fd_visitor *visit, void *context)
{
    return DISPATCH(proc, walk_fds, "descriptor list", options, visit, context);
}
