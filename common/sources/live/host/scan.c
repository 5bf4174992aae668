/* Lists the processes, and has them read. */
#include <linux/capability.h>

#include "kernel/helper_call.h"
#include "sources/live/host/scan/pass.h"

static int add_candidate(struct pass *pass, pid_t pid)
{
    const struct candidate candidate = {.pid = (uint64_t)pid,
                                        .roles = pass->request.roles,
                                        .is_alike = pass->request.only_thread != 0};

    return VECTOR_ADD(&pass->candidates, candidate);
}

struct listing {
    struct pass *pass;
    pid_t self;
    bool ids_are_ours;
};

static int add_listed(int pid, const char *name, void *context)
{
    const struct listing *listing = context;

    (void)name;
    return pid == listing->self || (listing->ids_are_ours && is_our_helper(pid))
               ? 0
               : add_candidate(listing->pass, pid);
}

static int list_named(struct pass *pass)
{
    size_t kept = 0;

    for (size_t i = 0; i < pass->request.npids; i++)
        TRY(add_candidate(pass, pass->request.pids[i]));
    vector_sort(&pass->candidates, sizeof(struct candidate));
    struct candidate *all = pass->candidates.items;
    for (size_t i = 0; i < pass->candidates.count; i++)
        if (kept == 0 || all[kept - 1].pid != all[i].pid)
            all[kept++] = all[i];
    pass->candidates.count = kept;
    return 0;
}

/* hidepid hides nothing from such a user. */
static bool may_trace_all(void)
{
    AUTO_ARENA struct arena arena = {0};
    char *status;

    return read_one_piece(&arena, AT_FDCWD, "/proc/self/status", &status) == 0 &&
           (key_number(status, "CapEff:", 16) >> CAP_SYS_PTRACE & 1);
}

static int list_candidates(struct pass *pass)
{
    if (pass->request.only_thread)
        return add_candidate(pass, pass->request.only_thread);
    if (pass->request.npids)
        return list_named(pass);
    if (!procfs_is_mounted())
        return fail(ENOENT, "/proc is not mounted");
    AUTO_CLOSE const int all = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (all < 0)
        return fail_errno("/proc");
    TRY(walk_numbered(all, add_listed,
                      &(struct listing){pass, own_id_in_procfs(), procfs_is_ours()}));
    vector_sort(&pass->candidates, sizeof(struct candidate));
    pass->coverage.hides_pids = !may_trace_all() && procfs_hides_pids();
    return 0;
}

static int list_and_read(struct pass *pass, int (*sift)(struct pass *), holding_visitor *visit,
                         void *context)
{
    TRY(prepare_filter(pass));
    TRY(list_candidates(pass));
    TRY(sift ? sift(pass) : 0);
    return run_workers(pass, visit, context);
}

int run_pass(const struct scan_request *request, int (*sift)(struct pass *), holding_visitor *visit,
             void *context, struct scan_coverage *out)
{
    struct pass pass = {.request = *request};
    const int error = list_and_read(&pass, sift, visit, context);

    if (out)
        *out = pass.coverage;
    vector_deinit(&pass.files);
    vector_deinit(&pass.sockets);
    vector_deinit(&pass.candidates);
    vector_deinit(&pass.stalls);
    free(pass.records);
    return error;
}

int scan_host_by_proc(const struct scan_request *request, holding_visitor *visit, void *context,
                      struct scan_coverage *out)
{
    return run_pass(request, NULL, visit, context, out);
}
