/*
 * starved PID LIMIT: makes each query with room for LIMIT descriptors, and then again without that
 * limit, on the same handle. A line has the round, the query, and its errno or a digest of its
 * answer.
 */
#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "proctools.h"

static uint64_t digest;

static void add(const char *text)
{
    for (const char *at = text ? text : "?"; *at; at++)
        digest = digest * 31 + (unsigned char)*at;
}

static int add_stack(const struct proc_stack *stack, void *unused)
{
    (void)unused;
    for (size_t i = 0; i < stack->nframes; i++) {
        add(stack->frames[i]->function);
        add(stack->frames[i]->file);
    }
    return 0;
}

static int add_thread(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                      void *unused)
{
    (void)status, (void)unused;
    add(info->name);
    return 0;
}

static int add_file(const struct proc_fdinfo *file, void *unused)
{
    (void)unused;
    add(file->path);
    add(file->socket ? file->socket->state : NULL);
    return 0;
}

static int ask_stacks(struct proc *proc)
{
    return proc_walk_stacks(proc, 0, PROC_STACKS_SOURCE, 64, add_stack, NULL);
}

static int ask_threads(struct proc *proc)
{
    return proc_walk_lwps(proc, add_thread, NULL);
}

static int ask_files(struct proc *proc)
{
    return proc_walk_fds(proc, 0, add_file, NULL);
}

static int ask_environment(struct proc *proc)
{
    const struct proc_environ *environment;
    const int error = proc_environ(proc, &environment);

    add(error ? NULL : environment->why_initial);
    return error;
}

static int ask_control(struct proc *proc)
{
    const int error = proc_attach(proc, 0);

    return error ? error : proc_release(proc);
}

static void ask_all(struct proc *proc, const char *round)
{
    static const struct {
        const char *name;
        int (*ask)(struct proc *);
    } queries[] = {{"stacks", ask_stacks},
                   {"threads", ask_threads},
                   {"files", ask_files},
                   {"environment", ask_environment},
                   {"control", ask_control}};

    for (size_t i = 0; i < sizeof(queries) / sizeof(queries[0]); i++) {
        digest = 0;
        const int error = queries[i].ask(proc);

        if (error)
            printf("%s %s %s\n", round, queries[i].name, proc_errno_name(error));
        else
            printf("%s %s %" PRIu64 "\n", round, queries[i].name, digest);
    }
}

int main(int argc, char **argv)
{
    struct rlimit usual;
    struct proc *proc;

    if (argc != 3 || getrlimit(RLIMIT_NOFILE, &usual) != 0 || proc_open(argv[1], 0, &proc) != 0)
        errx(2, "cannot begin: %s", proc_error());
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){strtoul(argv[2], NULL, 10), usual.rlim_max});
    ask_all(proc, "short");
    setrlimit(RLIMIT_NOFILE, &usual);
    ask_all(proc, "later");
    proc_close(proc);
    return 0;
}
