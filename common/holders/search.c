/* The passes over the host that answer a question, and the lines that they give. */
#include <sys/stat.h>

#include "holders/internal.h"
#include "sources/live/fd/fd.h"
#include "sources/live/host/index.h"
#include "sources/live/host/sockets.h"

int holders_begin(enum holder_question question, const struct vector *pids,
                  struct holder_search **out)
{
    if (!procfs_is_mounted())
        return fail(ENOENT, "/proc is not mounted");
    *out = calloc(1, sizeof(**out));
    if (!*out)
        return fail_memory();
    host_keep_surveys();
    (*out)->question = question;
    (*out)->pids = pids;
    return 0;
}

void holders_end(struct holder_search *search)
{
    if (!search)
        return;
    struct vector *const vectors[] = {&search->files,
                                      &search->devices,
                                      &search->subtrees,
                                      &search->sockets,
                                      &search->bound,
                                      &search->answer.holders,
                                      &search->answer.kernel_holders,
                                      &search->answer.notes};

    FOR_EACH(vector, vectors)
        vector_deinit(*vector);
    cache_deinit(&search->processes);
    cache_deinit(&search->replacements);
    host_mounts_deinit(&search->mounts);
    helper_deinit(&search->helper);
    arena_deinit(&search->arena);
    free(search);
}

void note_coverage(struct holder_search *search, const struct scan_coverage *pass)
{
    struct scan_coverage *all = &search->answer.coverage;

    all->seen = MAX(all->seen, pass->seen);
    all->unseen = MAX(all->unseen, pass->unseen);
    all->unanswered += pass->unanswered;
    all->hides_pids |= pass->hides_pids;
    all->by_bpf |= pass->by_bpf;
}

int scan_for(struct holder_search *search, struct scan_request request, holding_visitor *visit)
{
    return scan_with(search, request, visit, search);
}

int scan_with(struct holder_search *search, struct scan_request request, holding_visitor *visit,
              void *context)
{
    struct scan_coverage pass = {0};

    if (search->pids && search->pids->count == 0)
        return 0;
    if (search->pids) {
        request.pids = search->pids->items;
        request.npids = search->pids->count;
    }
    TRY(scan_host(&request, visit, context, &pass));
    note_coverage(search, &pass);
    return 0;
}

struct known_process {
    uint64_t key;
    bool has_gone;
    struct holder_process facts;
};

/* None of this takes the lock of its address space, so none of it can hang. */
static void describe_process(struct arena *arena, const struct holding *holding,
                             struct known_process *out)
{
    AUTO_ARENA struct arena scratch = {0};
    AUTO_PROC struct proc *proc = NULL;
    const struct proc_psinfo *info = NULL;
    char *cgroups;
    int error = proc_open_pid(holding->pid, PROC_OPEN_NO_MEMORY, &proc);

    if (!error)
        error = proc_psinfo(proc, &info);
    out->facts = (struct holder_process){
        .pid = holding->pid,
        .comm = error ? NULL : arena_strdup(arena, info->comm),
        .uid = error ? PROC_UNKNOWN : info->uid,
        .euid = error ? PROC_UNKNOWN : info->euid,
    };
    out->has_gone = error ? has_vanished(error) : info->zombie;
    if (read_file(&scratch, AT_FDCWD, proc_path(holding->tid, "cgroup").text, &cgroups, NULL) == 0)
        out->facts.owner = cgroup_owner_of(arena, cgroups);
}

static const struct known_process *process_of(struct holder_search *search,
                                              const struct holding *holding)
{
    struct known_process *process = cache_find(&search->processes, (uint64_t)holding->pid);

    if (!process && (process = arena_alloc(&search->arena, sizeof(*process)))) {
        process->key = (uint64_t)holding->pid;
        describe_process(&search->arena, holding, process);
        cache_add(&search->processes, process);
    }
    return process;
}

static const char *type_of(struct holder_search *search, const struct holding *holding)
{
    const char *path = holding->path ? holding->path : "";

    if (after_prefix(path, "anon_inode:"))
        return "anon_inode";
    if (after_prefix(path, "/memfd:") && is_nameless_memory(&search->mounts, holding))
        return "memfd";
    return file_format_name(holding->format);
}

int add_holder(struct holder_search *search, const struct holding *holding, struct holder **out)
{
    struct vector *holders = &search->answer.holders;
    const struct known_process *process = process_of(search, holding);

    if (out)
        *out = NULL;
    if (!process)
        return fail_memory();
    if (process->has_gone)
        return 0;
    const struct holder holder = {
        .process = &process->facts,
        .tid = holding->tid,
        .role = holding->role,
        .fd = holding->fd,
        .access = holding->access,
        .type = type_of(search, holding),
        .path = holding->path ? arena_strdup(&search->arena, holding->path) : NULL,
        .file = holding->file,
        .size = holding->size,
        .allocated = holding->allocated,
        .deleted = holding->deleted,
        .replaced = -1,
    };
    TRY(VECTOR_ADD(holders, holder));
    if (out)
        *out = (struct holder *)holders->items + holders->count - 1;
    return 0;
}

static int add_if_bound_in_place(struct holder_search *search, const struct holding *holding)
{
    const struct bound_socket *bound =
        vector_find(&search->bound, sizeof(*bound), holding->file.inode);
    struct holding named = *holding;
    struct location file;
    struct holder *holder;

    const enum placement placement =
        bound ? placement_of_socket(search, bound, holding->tid, &file) : OUTSIDE;
    /* One that was asked for by name has its line already. */
    if (placement == OUTSIDE ||
        vector_find(&search->sockets, sizeof(struct host_socket), bound->inode))
        return 0;
    named.path = file.path;
    TRY(add_holder(search, &named, &holder));
    if (holder) {
        holder->socket = bound->socket;
        holder->by_other_mount = placement == BY_OTHER_MOUNT;
    }
    return 0;
}

static void describe_socket(struct holder_search *search, struct holder *holder)
{
    struct proc_socket *socket = arena_alloc(&search->arena, sizeof(*socket));

    if (socket && host_describe_socket(holder->tid, holder->fd, holder->file.inode, &search->arena,
                                       socket) == 0) {
        holder->socket = socket;
        holder->path = NULL;
    }
}

/* The program is mapped too, and one line tells enough. */
static bool is_mapping_of_program(struct holder_search *search, const struct holding *holding)
{
    if (holding->role == HOLD_EXE) {
        search->program.pid = holding->pid;
        search->program.file = holding->file;
    }
    return holding->role == HOLD_MAP && holding->pid == search->program.pid &&
           compare_file_ids(&holding->file, &search->program.file) == 0;
}

static int visit_holding(const struct holding *holding, void *context)
{
    struct holder_search *search = context;
    const bool is_socket = holding->path && after_prefix(holding->path, "socket:[");
    struct holder *holder;
    int replaced = -1;

    if (is_socket && search->has_places && search->bound.count > 0)
        TRY(add_if_bound_in_place(search, holding));
    if (is_mapping_of_program(search, holding))
        return 0;
    const enum placement placement = placement_of(search, holding);
    if (placement == OUTSIDE ||
        (search->question == ASK_DELETED && !takes_space(search, holding)) ||
        (search->question == ASK_STALE && !is_stale(search, holding, &replaced)))
        return 0;
    TRY(add_holder(search, holding, &holder));
    if (!holder)
        return 0;
    holder->by_other_mount = placement == BY_OTHER_MOUNT;
    holder->replaced = replaced;
    if (is_socket)
        describe_socket(search, holder);
    return 0;
}

/* A socket's descriptor does not tell its file, which it holds all the same. */
static int find_bound_sockets(struct holder_search *search)
{
    AUTO_VECTOR struct vector all = {0};

    TRY(list_bound_sockets(search, &all));
    FOR_EACH_IN(const struct bound_socket, socket, &all)
        if (socket->name && has_subtree_on(search, socket->file.device))
            TRY(VECTOR_ADD(&search->bound, *socket));
    vector_sort(&search->bound, sizeof(struct bound_socket));
    return 0;
}

/* As narrow as the scan can make it, since what it leaves out costs next to nothing. */
static struct scan_request request_for(const struct holder_search *search)
{
    struct scan_request request = {
        .roles =
            search->question == ASK_STALE ? HOLD_BIT(HOLD_EXE) | HOLD_BIT(HOLD_MAP) : HOLD_ANY_ROLE,
        .only_deleted = search->question == ASK_DELETED || search->question == ASK_STALE,
        .wants_paths = true,
        .wants_attributes = true,
    };

    if (search->subtrees.count == 0 && search->devices.count == 0) {
        request.files = search->files.items;
        request.nfiles = search->files.count;
    } else if (search->subtrees.count == 0 && search->files.count == 0) {
        request.formats = FORMAT_BIT(S_IFCHR) | FORMAT_BIT(S_IFBLK);
    }
    return request;
}

static int find_file_holders(struct holder_search *search)
{
    const struct scan_request request = request_for(search);

    if (search->question == ASK_LOCKS)
        return find_lock_holders(search, request);
    if (search->question == ASK_HOLDERS && search->subtrees.count > 0)
        TRY(find_bound_sockets(search));
    TRY(scan_for(search, request, visit_holding));
    if (search->question == ASK_DELETED)
        settle_sizes(&search->answer.holders);
    return search->pids || search->question == ASK_STALE ? 0 : add_loops_and_swaps(search);
}

int holders_find(struct holder_search *search, const struct holder_answer **out)
{
    sort_places(search);
    /* An operand on a dead mount is no reason to do without the other lookups. */
    search->helper.time_lost = 0;
    if (search->pids || search->question != ASK_HOLDERS)
        search->answer.kernel_holders.count = 0;
    if (search->sockets.count + search->untold_sockets > 0)
        TRY(find_socket_holders(search));
    if (!search->has_places ||
        search->files.count + search->devices.count + search->subtrees.count > 0)
        TRY(find_file_holders(search));
    order_holders(search->question, &search->answer.holders);
    TRY(arena_check(&search->arena));
    TRY(arena_check(&search->mounts.arena));
    *out = &search->answer;
    return 0;
}
