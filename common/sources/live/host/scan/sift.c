/* The route through BPF: whether it pays, what its iterators are asked, and what they leave over.
 */
#include <sys/sysmacros.h>

#include "probes/files/iterator.h"
#include "sources/live/host/scan/pass.h"

/* Loading the iterators takes as long as this many look-ups in /proc. */
enum { LOOKUPS_FOR_A_LOAD = 8000, LOOKUPS_FOR_MAPS = 16, LOOKUPS_FOR_A_PROCESS = 6 };

static bool is_selective(const struct scan_request *request)
{
    return request->nfiles || request->nsockets || request->only_deleted;
}

static void make_plan(const struct scan_request *request, struct file_plan *plan)
{
    plan->thread = (uint32_t)request->only_thread;
    plan->formats = request->formats;
    plan->by_pid = request->npids > 0;
    plan->by_inode = request->nfiles || request->nsockets;
    plan->only_deleted = request->only_deleted;
    plan->wants_paths = request->wants_paths || request->nsockets;
    plan->wants_attributes = request->wants_attributes;
    for (size_t i = 0; i < request->npids; i++)
        SIEVE_WORD(plan->pids, (uint32_t)request->pids[i]) |= SIEVE_BIT((uint32_t)request->pids[i]);
    for (size_t i = 0; i < request->nsockets; i++)
        SIEVE_WORD(plan->inodes, request->sockets[i]) |= SIEVE_BIT(request->sockets[i]);
    for (const struct file_id *file = request->files;
         file && file < request->files + request->nfiles; file++) {
        SIEVE_WORD(plan->inodes, file->inode) |= SIEVE_BIT(file->inode);
        plan->wants_overlays |= major(file->device) == 0;
    }
}

static unsigned roles_of(uint32_t findings)
{
    return (findings & HOLDER_CWD ? HOLD_BIT(HOLD_CWD) : 0) |
           (findings & HOLDER_ROOT ? HOLD_BIT(HOLD_ROOT) : 0) |
           (findings & HOLDER_EXE ? HOLD_BIT(HOLD_EXE) : 0) |
           (findings & HOLDER_MAP ? HOLD_BIT(HOLD_MAP) : 0);
}

static struct candidate *find_candidate(const struct pass *pass, uint32_t pid)
{
    return vector_find(&pass->candidates, sizeof(struct candidate), pid);
}

/* A candidate that the iterator has missed, or found irregular, is left to /proc as a whole. */
static void narrow_roles(struct pass *pass, const struct file_survey *survey)
{
    const unsigned asked = pass->request.roles;
    struct candidate *candidate;

    FOR_EACH_IN(const struct holder_record, holder, &survey->holders) {
        if (!(holder->findings & HOLDER_MAP) && (candidate = find_candidate(pass, holder->pid))) {
            candidate->is_alike = true;
            candidate->roles = survey->has_mappings ? 0 : asked & HOLD_BIT(HOLD_MAP);
        }
    }
    FOR_EACH_IN(const struct holder_record, holder, &survey->holders) {
        if (!(candidate = find_candidate(pass, holder->pid)))
            continue;
        candidate->is_alike &= !(holder->findings & HOLDER_IRREGULAR);
        candidate->roles |= candidate->is_alike ? asked & roles_of(holder->findings) : asked;
    }
}

static void assign_records(struct pass *pass, size_t size)
{
    struct candidate *candidate = NULL;

    for (size_t at = 0, next; at + sizeof(struct file_record) <= size; at = next) {
        const struct file_record *record = (const void *)(pass->records + at);

        next = at + sizeof(*record) + record->path_size;
        if (!candidate || candidate->pid != record->tid) {
            if (!(candidate = find_candidate(pass, record->tid)))
                continue;
            candidate->first_record = at;
        }
        candidate->end_of_records = candidate->is_alike ? next : candidate->first_record;
    }
}

static void drop_finished(struct pass *pass)
{
    struct candidate *kept = pass->candidates.items;
    size_t count = 0;

    FOR_EACH_IN(const struct candidate, candidate, &pass->candidates)
        if (candidate->roles || candidate->first_record < candidate->end_of_records)
            kept[count++] = *candidate;
    pass->coverage.seen += pass->candidates.count - count;
    pass->candidates.count = count;
}

/* It changes nothing if it fails. */
static int sift_by_bpf(struct pass *pass)
{
    const struct scan_request *request = &pass->request;
    struct file_survey survey = {.only = request->only_thread  ? request->only_thread
                                         : request->npids == 1 ? request->pids[0]
                                                               : 0,
                                 .wants_processes = !request->only_thread,
                                 .wants_descriptors = request->roles & HOLD_BIT(HOLD_FD),
                                 .wants_mappings = !request->only_thread &&
                                                   (request->roles & HOLD_BIT(HOLD_MAP)) &&
                                                   is_selective(request)};

    make_plan(request, &survey.plan);
    int error = survey_files(&survey);
    /* Before Linux 6.1 it passes over a thread that has its main thread's table. */
    if (!error && request->only_thread && survey.size == 0)
        error = fail(ENOTSUP, "the BPF iterator does not list that thread");
    if (!error) {
        pass->records = survey.records;
        survey.records = NULL;
        if (request->only_thread)
            ((struct candidate *)pass->candidates.items)->roles &= ~HOLD_BIT(HOLD_FD);
        narrow_roles(pass, &survey);
        assign_records(pass, survey.size);
        drop_finished(pass);
    }
    vector_deinit(&survey.holders);
    free(survey.records);
    return error;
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
    /* The listing and a stat; then the link, and fdinfo, which takes three calls. */
    const uint64_t each =
        is_selective(request)
            ? 2
            : 2U + request->wants_access + request->wants_paths + 3U * request->wants_attributes;
    uint64_t lookups =
        pass->candidates.count *
        (LOOKUPS_FOR_A_PROCESS +
         (is_selective(request) && request->roles & HOLD_BIT(HOLD_MAP) ? LOOKUPS_FOR_MAPS : 0));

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

int scan_host(const struct scan_request *request, holding_visitor *visit, void *context,
              struct scan_coverage *out)
{
    return run_pass(request, choose_route, visit, context, out);
}
