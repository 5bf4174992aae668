/* Lists the processes, and chooses the route. */
#include "kernel/helper_call.h"
#include "sources/live/host/scan/pass.h"

/* Loading the iterators takes as long as this many look-ups in /proc. */
enum { LOOKUPS_FOR_A_LOAD = 8000, LOOKUPS_FOR_MAPS = 16, LOOKUPS_FOR_A_PROCESS = 6 };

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
    /* hidepid hides only those that we could not look into, and nothing from root. */
    pass->coverage.hides_pids = procfs_hides_pids() && access("/proc/1/fd", R_OK) != 0;
    return 0;
}

/* From Linux 6.2 the size of the directory is the count. Before that, the table's size must do. */
static uint64_t estimate_descriptors(pid_t pid)
{
    AUTO_ARENA struct arena arena = {0};
    struct stat table;
    char *status;

    if (stat(proc_path(pid, "fd").text, &table) == 0 && table.st_size > 0)
        return (uint64_t)table.st_size;
    if (read_one_piece(&arena, AT_FDCWD, proc_path(pid, "status").text, &status) != 0)
        return 0;
    const uint64_t slots = key_number(status, "FDSize:", 10);
    return slots == PROC_UNKNOWN ? 0 : slots / 2;
}

static bool is_worth_a_load(const struct pass *pass)
{
    const struct scan_request *request = &pass->request;
    const bool is_selective = request->nfiles || request->nsockets || request->only_deleted;
    /* The listing and a stat; then the link, and fdinfo, which takes three calls. */
    const uint64_t each = is_selective ? 2
                                       : 2U + request->wants_access + request->wants_paths +
                                             3U * request->wants_attributes;
    uint64_t lookups =
        pass->candidates.count *
        (LOOKUPS_FOR_A_PROCESS +
         (is_selective && request->roles & HOLD_BIT(HOLD_MAP) ? LOOKUPS_FOR_MAPS : 0));

    FOR_EACH_IN(const struct candidate, candidate, &pass->candidates)
        if (lookups < LOOKUPS_FOR_A_LOAD && request->roles & HOLD_BIT(HOLD_FD))
            lookups += each * estimate_descriptors((pid_t)candidate->pid);
    return lookups >= LOOKUPS_FOR_A_LOAD;
}

static int choose_route(struct pass *pass)
{
    const char *chosen = secure_getenv("PROCTOOLS_SCAN");
    const bool must = pass->request.only_by_bpf || (chosen && equal(chosen, "bpf"));

    if (chosen && equal(chosen, "proc"))
        return must ? fail(ENOTSUP, "PROCTOOLS_SCAN rules BPF out") : 0;
    if (must || OPTIONAL(is_worth_a_load(pass)))
        pass->coverage.by_bpf = OPTIONAL(sift_by_bpf(pass)) == 0;
    return must && !pass->coverage.by_bpf ? ENOTSUP : 0;
}

static int run_pass(struct pass *pass, holding_visitor *visit, void *context)
{
    TRY(prepare_filter(pass));
    TRY(list_candidates(pass));
    TRY(choose_route(pass));
    return run_workers(pass, visit, context);
}

int scan_host(const struct scan_request *request, holding_visitor *visit, void *context,
              struct scan_coverage *out)
{
    struct pass pass = {.request = *request};
    const int error = run_pass(&pass, visit, context);

    if (out)
        *out = pass.coverage;
    vector_deinit(&pass.files);
    vector_deinit(&pass.sockets);
    vector_deinit(&pass.candidates);
    vector_deinit(&pass.stalls);
    free(pass.records);
    return error;
}
