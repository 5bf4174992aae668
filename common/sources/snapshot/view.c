/*
 * Serves each thread its own records. Where the file has only those of the process, they are given
 * with a warning.
 */
#include "sources/snapshot/view.h"

static struct snapshot *of(const struct proc *proc)
{
    return proc->state;
}

static bool has_exited(const struct saved_thread *thread)
{
    return thread->status.flags & PROC_ZOMBIE;
}

/* NULL, with no error, stands for the process. */
static int viewed_thread(struct proc *proc, const struct saved_thread **out)
{
    struct saved_thread **threads = of(proc)->threads.items;

    *out = proc->viewed ? cache_find(&of(proc)->thread_by_id, (uint64_t)proc->viewed) : NULL;
    if (!proc->viewed && !selects_threads(proc))
        return 0;
    for (size_t i = 0; !proc->viewed && i < of(proc)->threads.count; i++)
        if (proc_selects(proc, threads[i]->info.tid) && (!*out || has_exited(*out)))
            *out = threads[i];
    return *out ? 0 : fail(ENOENT, "no thread matches");
}

/* Only Linux lets threads differ. Older cores of pcore's at least say whose credentials did. */
static pid_t likeness(const struct snapshot *snapshot, const struct saved_thread *thread,
                      enum proc_aspect aspect)
{
    const pid_t tid = thread->info.tid;

    if (thread->sharing)
        return thread->sharing->like[aspect];
    if (!system_is_linux(snapshot->system) ||
        (!has_exited(thread) && (tid == snapshot->psinfo.pid || snapshot->psinfo.nlwp == 1)))
        return 0;
    return aspect == PROC_ASPECT_CRED && thread->has_other_cred ? tid : -1;
}

static const struct thread_state *state_of(const struct snapshot *snapshot, pid_t owner,
                                           enum proc_aspect aspect)
{
    const struct saved_state *saved =
        owner > 0 ? vector_find(&snapshot->states, sizeof(*saved), (uint64_t)owner) : NULL;

    return saved && (aspect != PROC_ASPECT_FILES || saved->state->has_fds) ? saved->state : NULL;
}

/* The state that holds an aspect of the viewed thread, or NULL for the process's own records. */
static int find_state(struct proc *proc, enum proc_aspect aspect, const char *what,
                      const struct thread_state **out)
{
    const struct snapshot *snapshot = of(proc);
    const struct saved_thread *thread;

    *out = NULL;
    TRY(viewed_thread(proc, &thread));
    const pid_t owner = thread ? likeness(snapshot, thread, aspect) : 0;
    *out = state_of(snapshot, owner, aspect);
    if (owner != 0 && !*out && what)
        add_warning(proc, "%s lacks the %s of thread %d, which %s; the main thread's are shown",
                    snapshot->kind, what, thread->info.tid, owner > 0 ? "differ" : "may differ");
    return 0;
}

/* pflags shows these along with any list of threads, so neither a list that matches no thread nor
 * a file that has nothing to tell is worth a word here. */
static const struct thread_state *state_if_any(struct proc *proc, enum proc_aspect aspect)
{
    const struct thread_state *state;

    return find_state(proc, aspect, NULL, &state) == 0 ? state : NULL;
}

int view_status(struct proc *proc, struct arena *arena, struct proc_status *out)
{
    const struct thread_state *state = state_if_any(proc, PROC_ASPECT_CGROUP);

    (void)arena;
    *out = of(proc)->status;
    if (state)
        out->cgroup = state->cgroup;
    return 0;
}

static int list_differing(struct proc *proc, struct arena *arena, struct proc_cred *out)
{
    const struct snapshot *snapshot = of(proc);
    struct saved_thread **threads = snapshot->threads.items;
    pid_t *tids = arena_alloc(arena, snapshot->threads.count * sizeof(*tids));
    const struct saved_thread *viewed;

    TRY(viewed_thread(proc, &viewed));
    if (!tids || !viewed)
        return arena_check(arena);
    const pid_t own = likeness(snapshot, viewed, PROC_ASPECT_CRED);
    out->differing = tids;
    out->ndiffering = 0;
    for (size_t i = 0; i < snapshot->threads.count; i++) {
        const pid_t owner = likeness(snapshot, threads[i], PROC_ASPECT_CRED);

        if (owner >= 0 && owner != own)
            tids[out->ndiffering++] = threads[i]->info.tid;
    }
    return 0;
}

int view_cred(struct proc *proc, struct arena *arena, struct proc_cred *out)
{
    const struct thread_state *state;

    TRY(find_state(proc, PROC_ASPECT_CRED, "credentials", &state));
    *out = state ? *state->cred : of(proc)->cred;
    return state ? list_differing(proc, arena, out) : 0;
}

int view_priv(struct proc *proc, struct arena *arena, struct proc_priv *out)
{
    const struct thread_state *state;

    (void)arena;
    TRY(find_state(proc, PROC_ASPECT_CRED, "credentials", &state));
    *out = state ? *state->priv : of(proc)->priv;
    return 0;
}

int view_secflags(struct proc *proc, struct arena *arena, struct proc_secflags *out)
{
    const struct proc_secflags *process = &of(proc)->secflags;
    const struct thread_state *persona = state_if_any(proc, PROC_ASPECT_PERSONALITY);
    const struct thread_state *state;

    (void)arena;
    find_state(proc, PROC_ASPECT_CRED, process->seccomp >= 0 ? "credentials" : NULL, &state);
    *out = state ? *state->secflags : *process;
    out->personality = (persona ? persona->secflags : process)->personality;
    return 0;
}

static int find_fs(struct proc *proc, enum proc_aspect aspect, const struct proc_fs **out)
{
    const bool is_table = aspect == PROC_ASPECT_FILES;
    const bool has_any = is_table ? of(proc)->has[PART_FDS] : of(proc)->fs.cwd != NULL;
    const char *what = is_table ? "descriptors" : "directories";
    const struct thread_state *state;

    TRY(find_state(proc, aspect, has_any ? what : NULL, &state));
    *out = state ? state->fs : &of(proc)->fs;
    return 0;
}

int view_fs(struct proc *proc, struct arena *arena, struct proc_fs *out)
{
    const struct proc_fs *fs;

    (void)arena;
    TRY(view_cwd(proc, &out->cwd));
    TRY(find_fs(proc, PROC_ASPECT_ROOT, &fs));
    out->root = fs->root;
    TRY(find_fs(proc, PROC_ASPECT_UMASK, &fs));
    out->umask = fs->umask;
    TRY(find_fs(proc, PROC_ASPECT_FILES, &fs));
    out->open_count = fs->open_count;
    return 0;
}

int view_cwd(struct proc *proc, const char **out)
{
    const struct proc_fs *fs;

    TRY(find_fs(proc, PROC_ASPECT_CWD, &fs));
    *out = fs->cwd;
    return 0;
}

uint64_t view_open_count(struct proc *proc)
{
    const struct proc_fs *fs;

    return find_fs(proc, PROC_ASPECT_FILES, &fs) == 0 && fs->open_count >= 0
               ? (uint64_t)fs->open_count
               : PROC_UNKNOWN;
}

int view_descriptors(struct proc *proc, const struct vector **out)
{
    const struct thread_state *state;

    TRY(find_state(proc, PROC_ASPECT_FILES, "descriptors", &state));
    const struct saved_state *saved =
        state ? vector_find(&of(proc)->states, sizeof(*saved), (uint64_t)state->tid) : NULL;
    *out = saved ? &saved->fds : &of(proc)->fds;
    return 0;
}

/* No namespace of the process stands in for that of a thread. */
static const struct proc_namespaces *namespaces_of(const struct snapshot *snapshot,
                                                   const struct saved_thread *thread,
                                                   enum proc_aspect aspect)
{
    const pid_t owner = thread ? likeness(snapshot, thread, aspect) : 0;
    const struct thread_state *state = state_of(snapshot, owner, aspect);

    return owner == 0 ? &snapshot->namespaces : state ? state->namespaces : &unknown_namespaces;
}

int view_namespaces(struct proc *proc, struct arena *arena, struct proc_namespaces *out)
{
    const struct snapshot *snapshot = of(proc);
    const struct saved_thread *thread;

    (void)arena;
    TRY(viewed_thread(proc, &thread));
    *out = (struct proc_namespaces){
        .mnt = namespaces_of(snapshot, thread, PROC_ASPECT_MNT_NS)->mnt,
        .net = namespaces_of(snapshot, thread, PROC_ASPECT_NET_NS)->net,
        .uts = namespaces_of(snapshot, thread, PROC_ASPECT_UTS_NS)->uts,
        .ipc = namespaces_of(snapshot, thread, PROC_ASPECT_IPC_NS)->ipc,
        .cgroup = namespaces_of(snapshot, thread, PROC_ASPECT_CGROUP_NS)->cgroup};
    return 0;
}

int view_walk_sharing(struct proc *proc, unsigned aspects, sharing_visitor *visit, void *context)
{
    struct saved_thread **threads = of(proc)->threads.items;

    for (size_t i = 0; i < of(proc)->threads.count; i++) {
        struct proc_sharing row = uniform_sharing(threads[i]->info.tid, -1);

        for (int aspect = 0; aspect < PROC_ASPECTS; aspect++)
            if (aspects >> aspect & 1)
                row.like[aspect] = likeness(of(proc), threads[i], aspect);
        if (!has_exited(threads[i]))
            TRY(visit(&row, context));
    }
    return 0;
}
