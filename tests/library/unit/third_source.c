/*
 * Runs the public queries on sources that are neither live nor a snapshot, and fill only the table:
 * unit-third_source SOURCE GROUP. Prints each query with "ok" or the name of its error.
 */
#include <elf.h>
#include <err.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>

#include "process/source.h"
#include "query/signal_sets.h"
#include "sources/live/live.h"

/* The process's memory is one page. It holds the environment's vector, and then its one string. */
enum { PID = 4194305 /* above the kernel's largest */, PAGE = 0x10000 };
static const union {
    struct {
        uint64_t vector[2];
        char string[16];
    };
    char bytes[4096];
} page = {{{PAGE + 2 * sizeof(uint64_t), 0}, "COLOUR=green"}};

static int small_psinfo(struct proc *proc, struct arena *arena, struct proc_psinfo *out)
{
    (void)arena;
    *out = (struct proc_psinfo){.source = proc->source->name, .pid = proc->pid};
    return 0;
}

static int small_status(struct proc *proc, struct arena *arena, struct proc_status *out)
{
    (void)arena;
    out->representative = proc->pid;
    proc_set_add(&out->sigcaught, SIGTERM);
    return 0;
}

static int small_auxv(struct proc *proc, struct arena *arena, struct proc_auxv *out)
{
    static const struct proc_aux entries[] = {{AT_UID, 0}, {AT_HWCAP, 1}, {AT_EXECFN, PAGE}};

    (void)proc;
    (void)arena;
    *out = (struct proc_auxv){COUNT(entries), entries};
    return 0;
}

static int small_pread(struct proc *proc, uint64_t address, void *buffer, size_t size, size_t *done)
{
    const uint64_t offset = address - PAGE;

    (void)proc;
    if (offset < sizeof(page)) {
        *done = MIN(size, sizeof(page) - offset);
        memcpy(buffer, page.bytes + offset, *done);
    }
    return 0;
}

static int small_walk_lwps(struct proc *proc, proc_lwp_visitor *visit, void *context)
{
    return visit(&(struct proc_lwpsinfo){.tid = proc->pid},
                 &(struct proc_lwpstatus){.tid = proc->pid}, context);
}

static int small_walk_maps(struct proc *proc, unsigned options, map_visitor *visit, void *context)
{
    const struct proc_map map = {.start = PAGE,
                                 .end = PAGE + sizeof(page),
                                 .flags = PROC_MAP_READ | PROC_MAP_EXEC,
                                 .kind = PROC_KIND_ANON};

    (void)proc;
    (void)options;
    return visit(&map, context);
}

static void small_facts(const struct proc *proc, struct source_facts *facts)
{
    (void)proc;
    facts->envp_address = PAGE;
}

static const struct source sources[] = {
    {.name = "empty"},
    {.name = "memoryless", .auxv = small_auxv},
    {.name = "small",
     .psinfo = small_psinfo,
     .status = small_status,
     .auxv = small_auxv,
     .pread = small_pread,
     .walk_lwps = small_walk_lwps,
     .walk_maps = small_walk_maps,
     .amend_facts = small_facts},
};

static void report(const char *query, int error)
{
    printf("%s %s\n", query, error ? proc_errno_name(error) : "ok");
}

#define RUN(query, ...) report(#query, query(proc, __VA_ARGS__))
#define GET(kind) RUN(proc_##kind, &(const struct proc_##kind *){NULL})
#define DEFINE_VISITOR(kind)                                                                       \
    static int skip_##kind(const struct proc_##kind *item, void *context)                          \
    {                                                                                              \
        (void)item;                                                                                \
        (void)context;                                                                             \
        return 0;                                                                                  \
    }

DEFINE_VISITOR(aux_info)
DEFINE_VISITOR(descendant)
DEFINE_VISITOR(fdinfo)
DEFINE_VISITOR(map)
DEFINE_VISITOR(pages)
DEFINE_VISITOR(register)
DEFINE_VISITOR(rlimit)
DEFINE_VISITOR(segment)
DEFINE_VISITOR(sigact)
DEFINE_VISITOR(stack)
DEFINE_VISITOR(usage)
DEFINE_VISITOR(watch)

static int skip_lwp(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                    void *context)
{
    (void)info;
    (void)status;
    (void)context;
    return 0;
}

static void run_records(struct proc *proc)
{
    uint64_t soft, hard;
    const char *path;
    size_t done;
    char byte;

    report("proc_verify", proc_verify(proc));
    GET(psinfo);
    GET(status);
    GET(cred);
    GET(priv);
    GET(secflags);
    GET(auxv);
    GET(usage);
    GET(fs);
    GET(environ);
    GET(objects);
    RUN(proc_cwd, &path, NULL);
    RUN(proc_limit, RLIMIT_NOFILE, &soft, &hard);
    RUN(proc_pread, PAGE, &byte, 1, &done);
    RUN(proc_walk_auxv, skip_aux_info, NULL);
    RUN(proc_walk_limits, skip_rlimit, NULL);
    RUN(proc_walk_lwps, skip_lwp, NULL);
    RUN(proc_walk_lusage, skip_usage, NULL);
    RUN(proc_walk_maps, 0, skip_map, NULL);
    RUN(proc_walk_pages, PAGE, PAGE + sizeof(page), skip_pages, NULL);
    RUN(proc_walk_fds, 0, skip_fdinfo, NULL);
    RUN(read_signal_sets, &(struct signal_sets){0});
}

/* The queries that only a live process can answer, most of them only under control. */
static void run_live_queries(struct proc *proc)
{
    RUN(proc_exit_fd, &(int){0});
    RUN(proc_walk_ldt, skip_segment, NULL);
    RUN(proc_walk_descendants, skip_descendant, NULL);
    RUN(proc_reap_status, 0, &(const struct proc_reaper *){NULL});
    RUN(proc_lwpstatus, 0, &(const struct proc_lwpstatus *){NULL});
    RUN(proc_held_signals, 0, &(struct proc_set){0});
    RUN(proc_get_register, 0, "pc", &(uint64_t){0});
    RUN(proc_get_tracing, &(pid_t){0});
    RUN(proc_get_pdeathsig, &(int){0});
    RUN(proc_get_trapcap, &(bool){false});
    RUN(proc_attach, 0);
    RUN(proc_kill, 0, SIGCONT);
    RUN(proc_nice, 0, 0);
    RUN(proc_write, 0, "", 1);
    RUN(proc_collect, 0, &(int){0});
    RUN(proc_dump_core, "core", 0, NULL, NULL, &(const struct proc_dump *){NULL});
    RUN(proc_job_stop, 0, &(bool){false});
    RUN(proc_job_continue, &(bool){false});
    RUN(proc_protect, 0, &(int){0}, &(pid_t){0});
    RUN(proc_reap_kill, SIGCONT, 0, 0, &(const struct proc_reap_kill *){NULL});
    RUN(proc_set_limits, &(struct proc_new_limit){0, PROC_UNKNOWN, PROC_UNKNOWN}, 1);
    RUN(proc_set_pdeathsig, 0);
    RUN(proc_set_tracing, PROC_TRACING_ENABLE);
    RUN(proc_set_trapcap, false);
    RUN(proc_drop_priv, 0);
}

/* The queries that control/, stacks/ and symbols/ answer, for a snapshot too. */
static void run_engine_queries(struct proc *proc)
{
    RUN(proc_walk_sigact, skip_sigact, NULL);
    RUN(proc_walk_watch, skip_watch, NULL);
    RUN(proc_walk_registers, PID, 0, skip_register, NULL);
    RUN(proc_walk_stacks, 0, 0, 16, skip_stack, NULL);
    RUN(proc_symbolize, PAGE, 0, &(const struct proc_frame *){NULL});
}

static void print_answers(struct proc *proc)
{
    const struct proc_environ *environment;
    struct signal_sets sets;

    if (proc_environ(proc, &environment) != 0 || read_signal_sets(proc, &sets) != 0)
        errx(1, "%s", proc_error());
    printf("%s %s %s %d\n", environment->strings[0],
           proc_signal_name(proc, proc_set_next(&sets.caught, 0)),
           proc_sigact_flag_name(proc, SA_RESTART), proc_word_size(proc));
}

static void misuse_live_of(struct proc *proc)
{
    AUTO_ARENA struct arena arena = {0};
    const struct live *live = live_of(proc);
    char *text;

    printf("%s %s\n", live == proc->state ? "own" : "stand-in",
           proc_errno_name(read_file(&arena, live->alive_dir, "stat", &text, NULL)));
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(struct proc *);
    } groups[] = {{"records", run_records},
                  {"live", run_live_queries},
                  {"engines", run_engine_queries},
                  {"answers", print_answers},
                  {"live_of", misuse_live_of}};

    FOR_EACH(source, sources)
        FOR_EACH(group, groups) {
            if (argc != 3 || !equal(source->name, argv[1]) || !equal(group->name, argv[2]))
                continue;
            AUTO_PROC struct proc *proc = handle_create(source, 0, 0);
            if (!proc)
                errx(1, "out of memory");
            proc->pid = PID;
            group->run(proc);
            return 0;
        }
    errx(2, "unknown source or group");
}
