/*
 * The search goes through /proc rather than through cgroup.procs. That needs no mount, and gives
 * the ids of our /proc in whichever namespaces we are.
 */
#include "sources/live/cgroup/search.h"

#include "sources/live/cgroup/hierarchy.h"
#include "sources/live/cgroup/match.h"
#include "sources/live/live.h"

typedef int member_visitor(pid_t pid, const char *cgroup_file, struct arena *scratch,
                           void *context);

struct member_walk {
    member_visitor *visit;
    void *context;
    struct arena scratch;
    int threads; /* the open directory of one process's */
    char *cgroup_file;
};

static int read_if_alive(int tid, const char *entry, void *context)
{
    struct member_walk *walk = context;
    AUTO_CLOSE const int thread = openat(walk->threads, entry, O_PATH | O_DIRECTORY | O_CLOEXEC);

    (void)tid;
    return thread >= 0 && !thread_has_left(thread) &&
           read_file(&walk->scratch, thread, "cgroup", &walk->cgroup_file, NULL) == 0;
}

static int visit_process(int pid, const char *entry, void *context)
{
    struct member_walk *walk = context;
    AUTO_CLOSE const int directory = open_proc_dir(pid);
    struct task_stat stat;

    (void)entry;
    arena_reset(&walk->scratch);
    walk->cgroup_file = NULL;
    if (directory < 0 || read_task_stat(directory, "stat", &stat) != 0 || process_is_dead(&stat))
        return 0;
    /* A main thread that has exited is shown in the root of v1, and stays behind at a move. */
    if (task_is_leaving(&stat)) {
        AUTO_CLOSE const int threads =
            openat(directory, "task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);

        walk->threads = threads;
        if (threads >= 0)
            walk_numbered(threads, read_if_alive, walk);
    } else {
        read_file(&walk->scratch, directory, "cgroup", &walk->cgroup_file, NULL);
    }
    return walk->cgroup_file ? walk->visit(pid, walk->cgroup_file, &walk->scratch, walk->context)
                             : 0;
}

static int walk_members(member_visitor *visit, void *context)
{
    AUTO_CLOSE const int all = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct member_walk walk = {.visit = visit, .context = context};
    const int error = all < 0 ? fail_errno("/proc") : walk_numbered(all, visit_process, &walk);

    arena_deinit(&walk.scratch);
    return error;
}

/* More than a message has room for. */
enum { MOST_RIVALS = 32 };

struct search {
    struct arena *arena;
    struct cgroup_pattern pattern;
    unsigned distance;
    const char *rivals[MOST_RIVALS]; /* the identities that match at that distance */
    size_t nrivals;
    const char *v2_group;
    struct vector *pids;
};

static void note_rival(struct search *search, const char *identity)
{
    for (size_t i = 0; i < search->nrivals; i++)
        if (equal(search->rivals[i], identity))
            return;
    const char *copy = search->nrivals < MOST_RIVALS ? arena_strdup(search->arena, identity) : NULL;
    if (copy)
        search->rivals[search->nrivals++] = copy;
}

static int note_member(pid_t pid, const char *cgroup_file, struct arena *scratch, void *context)
{
    struct search *search = context;
    struct cgroup_match match;

    if (!cgroup_matches(scratch, &search->pattern, cgroup_file, &match) ||
        (search->nrivals > 0 && match.distance > search->distance))
        return 0;
    if (match.distance < search->distance) {
        search->nrivals = search->pids->count = 0;
        search->v2_group = NULL;
    }
    search->distance = match.distance;
    note_rival(search, match.identity);
    if (match.in_v2 && !search->v2_group)
        search->v2_group = arena_strdup(search->arena, match.group);
    return VECTOR_ADD(search->pids, pid);
}

static int fail_ambiguous(const struct search *search)
{
    enum { SHORT_ID = 12, LONG_ID = 64 };
    const size_t id_length = MAX(strlen(search->pattern.word) + 4, SHORT_ID);
    char list[LONGEST_ERROR - 100] = "";

    for (size_t i = 0; i < search->nrivals; i++) {
        const char *rival = search->rivals[i];
        const bool is_id = *rival != '/' && strlen(rival) == LONG_ID;

        add_to_list(list, sizeof(list),
                    is_id ? arena_strndup(search->arena, rival, MIN(id_length, LONG_ID)) ?: rival
                          : rival);
    }
    return fail(ENOTUNIQ, "it is ambiguous; give one of %s", list);
}

static int run_search(struct search *search, const char *text)
{
    TRY(cgroup_parse_pattern(search->arena, text, &search->pattern));
    TRY(walk_members(note_member, search));
    TRY(arena_check(search->arena));
    return search->nrivals > 1 ? fail_ambiguous(search) : 0;
}

static int find_processes(const char *text, int (*visit)(pid_t pid, void *context), void *context)
{
    AUTO_ARENA struct arena arena = {0};
    AUTO_VECTOR struct vector pids = {0};
    struct search search = {.arena = &arena, .pids = &pids};

    /* A process that could not be read might have been a rival, so none is visited then. */
    TRY(UNLESS_SHORT(run_search(&search, text)));
    FOR_EACH_IN(const pid_t, pid, &pids)
        TRY(visit(*pid, context));
    if (pids.count > 0)
        return 0;
    const char *sought = search.pattern.word ? "is in a unit, container or cgroup of this name"
                                             : "is in this cgroup or below it";
    TRY(explain_no_match(sought));
    return fail(ESRCH, "no process %s", sought);
}

int cgroup_find_processes(const char *text, int (*visit)(pid_t pid, void *context), void *context)
{
    return BLAME_SHORTAGE(find_processes(text, visit, context));
}

static const char *v2_directory(struct arena *arena, const char *group)
{
    struct cgroup_place place;

    return group && cgroup_locate(arena, arena_printf(arena, "0::%s", group), "", &place) &&
                   check_directory(place.directory) == 0
               ? place.directory
               : NULL;
}

int cgroup_find_directory(struct arena *arena, const char *text, enum cgroup_kind *kind,
                          const char **directory)
{
    AUTO_VECTOR struct vector pids = {0};
    struct search search = {.arena = arena, .pids = &pids};
    const struct cgroup_pattern *pattern = &search.pattern;

    TRY(cgroup_parse_pattern(arena, text, &search.pattern));
    const char *as_path = pattern->path ? pattern->path : arena_printf(arena, "/%s", text);
    *directory =
        pattern->controllers && *pattern->controllers ? NULL : v2_directory(arena, as_path);
    if (!*directory) {
        TRY(UNLESS_SHORT(run_search(&search, text)));
        *directory = v2_directory(arena, search.v2_group);
    }
    *kind = *directory ? CGROUP_IN_V2 : pids.count > 0 ? CGROUP_IN_V1 : CGROUP_NOT_FOUND;
    return arena_check(arena);
}

struct name_walk {
    void (*visit)(const char *name, const char *kind);
};

static int visit_names(pid_t pid, const char *cgroup_file, struct arena *scratch, void *context)
{
    const struct name_walk *walk = context;
    const struct cgroup_owner owner = cgroup_owner_of(scratch, cgroup_file);

    (void)pid;
    if (owner.unit)
        walk->visit(owner.unit, "unit");
    if (owner.container)
        walk->visit(owner.container, "container");
    if (owner.path)
        walk->visit(owner.path, "cgroup");
    return 0;
}

int cgroup_walk_names(void (*visit)(const char *name, const char *kind))
{
    return walk_members(visit_names, &(struct name_walk){visit});
}
