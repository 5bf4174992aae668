/* Asks a process all that a tool could, and reads all of each answer. */
#include <sys/resource.h>

#include "fuzz.h"
#include "query/signal_sets.h"

enum { MOST_THREADS = 4, MOST_MAPS = 32, DEPTH = 16 };

static volatile size_t sink;

/* The linker sends every opening of a core's objects here: an input names no file of this machine.
 */
int open_no_file(const char *root, const char *path,
                 void *out) __asm__("__wrap_target_file_open_in");

int open_no_file(const char *root, const char *path, void *out)
{
    (void)root;
    (void)out;
    sink += strlen(path);
    return ENOENT;
}

static void inspect_bytes(const void *bytes, size_t size)
{
    if (size > 0)
        sink += ((const uint8_t *)bytes)[0] + ((const uint8_t *)bytes)[size - 1];
}

static void inspect_texts(const char *const *texts, size_t count)
{
    for (size_t i = 0; i < count; i++)
        sink += texts[i] ? strlen(texts[i]) : 0;
}

#define INSPECT_TEXTS(...)                                                                         \
    inspect_texts((const char *const[]){__VA_ARGS__}, COUNT(((const char *const[]){__VA_ARGS__})))
#define INSPECT_ARRAY(items, count)                                                                \
    inspect_bytes(items, (count) > 0 ? (size_t)(count) * sizeof(*(items)) : 0)

static void inspect_list(const char *const *list)
{
    for (; list && *list; list++)
        inspect_texts(list, 1);
}

/* NOLINTNEXTLINE(misc-no-recursion): as the writers of text and JSON do */
static void inspect_value(const struct proc_value *value)
{
    if (!value)
        return;
    INSPECT_TEXTS(value->name);
    if (value->type == PROC_VALUE_STRING)
        inspect_bytes(value->bytes, value->length);
    if (value->type == PROC_VALUE_NAME)
        sink += strlen(value->bytes);
    for (const struct proc_value *member = value->members; member; member = member->next) {
        require(value->type != PROC_VALUE_RECORD || member->name);
        inspect_value(member);
    }
}

static void inspect_call(const struct proc_call *call)
{
    if (!call)
        return;
    INSPECT_TEXTS(call->arch, call->name);
    require(call->nargs <= (int)COUNT(call->args));
}

static void inspect_signals(const struct proc *proc, const struct proc_set *set)
{
    for (int signal = 0; (signal = proc_set_next(set, signal)) >= 0;)
        INSPECT_TEXTS(proc_signal_name(proc, signal));
}

int inspect_fd(const struct proc_fdinfo *info, void *unused)
{
    const struct proc_socket *socket = info->socket;

    (void)unused;
    INSPECT_TEXTS(info->type, info->path);
    inspect_value(info->flags);
    inspect_value(info->misc);
    require(!info->misc || info->type); /* which is its key in JSON */
    for (size_t i = 0; i < info->nlocks; i++)
        INSPECT_TEXTS(info->locks[i].kind, info->locks[i].mode);
    for (int i = 0; i < info->npeers; i++)
        INSPECT_TEXTS(info->peers[i].comm);
    if (socket) {
        INSPECT_TEXTS(socket->family, socket->type, socket->protocol, socket->state,
                      socket->connected_by_name);
        inspect_value(socket->local);
        inspect_value(socket->peer);
        inspect_value(socket->options);
        inspect_value(socket->tcp);
    }
    return 0;
}

static int inspect_usage(const struct proc_usage *usage, void *unused)
{
    (void)unused;
    INSPECT_TEXTS(usage->name);
    INSPECT_ARRAY(usage->microstates, usage->microstates != NULL);
    return 0;
}

static int inspect_lwp(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                       void *proc)
{
    INSPECT_TEXTS(info->name, info->state_name, info->wchan, info->policy, status->why_name,
                  status->what_name, proc_signal_name(proc, status->cursig));
    inspect_list(status->flag_names);
    inspect_value(status->misc);
    inspect_call(status->call);
    inspect_signals(proc, &status->sigmask);
    return 0;
}

static int inspect_map(const struct proc_map *map, void *unused)
{
    (void)unused;
    INSPECT_TEXTS(map->path, map->name, map->xmap ? map->xmap->vm_flags : NULL);
    require(map->start <= map->end && (unsigned)map->kind <= PROC_KIND_KERNEL);
    for (size_t i = 0; map->xmap && i < map->xmap->nfields; i++)
        sink += strlen(map->xmap->fields[i].name);
    return 0;
}

static void query_identity(struct proc *proc)
{
    const struct proc_psinfo *info;
    const struct proc_status *status;

    if (proc_psinfo(proc, &info) == 0) {
        INSPECT_TEXTS(info->source, info->host, info->comm, info->os, info->path);
        inspect_list(info->argv);
        require(info->ns_levels <= PROC_NS_LEVELS);
    }
    if (proc_status(proc, &status) != 0)
        return;
    INSPECT_TEXTS(status->arch, status->tracer_name, status->cgroup);
    inspect_list(status->flag_names);
    inspect_value(status->misc);
    inspect_signals(proc, &status->sigcaught);
    if (status->fatal)
        INSPECT_TEXTS(status->fatal->code, status->fatal->cause, status->fatal->message,
                      proc_signal_name(proc, status->fatal->signal));
}

static void query_rights(struct proc *proc)
{
    const struct proc_cred *cred;
    const struct proc_priv *priv;
    const struct proc_secflags *secflags;

    if (proc_cred(proc, &cred) == 0) {
        INSPECT_ARRAY(cred->groups, cred->ngroups);
        INSPECT_ARRAY(cred->uid_map, cred->nuid_map);
        INSPECT_ARRAY(cred->gid_map, cred->ngid_map);
        INSPECT_ARRAY(cred->differing, cred->ndiffering);
    }
    if (proc_priv(proc, &priv) == 0)
        inspect_value(priv->privileges);
    if (proc_secflags(proc, &secflags) == 0) {
        INSPECT_TEXTS(secflags->lsm_label);
        inspect_value(secflags->sets);
    }
}

static int inspect_aux(const struct proc_aux_info *entry, void *context)
{
    (void)context;
    INSPECT_TEXTS(entry->name, entry->id_name);
    inspect_value(entry->meaning);
    return 0;
}

static void query_startup(struct proc *proc)
{
    const struct proc_environ *environment;
    const struct proc_objects *loaded;
    const char *cwd;

    proc_walk_auxv(proc, inspect_aux, NULL);
    if (proc_environ(proc, &environment) == 0)
        for (const char *const *string = environment->strings; *string; string++)
            INSPECT_TEXTS(*string);
    if (proc_objects(proc, &loaded) == 0)
        for (size_t i = 0; i < loaded->count; i++)
            INSPECT_TEXTS(loaded->objects[i].path, loaded->objects[i].name);
    if (proc_cwd(proc, &cwd, NULL) == 0)
        INSPECT_TEXTS(cwd);
}

void query_files(struct proc *proc)
{
    const struct proc_auxv *auxv;
    const struct proc_usage *usage;
    uint64_t soft;
    uint64_t hard;

    query_identity(proc);
    query_rights(proc);
    query_startup(proc);
    if (proc_auxv(proc, &auxv) == 0)
        INSPECT_ARRAY(auxv->entries, auxv->count);
    if (proc_usage(proc, &usage) == 0)
        inspect_usage(usage, NULL);
    proc_limit(proc, RLIMIT_NOFILE, &soft, &hard);
    proc_walk_lusage(proc, inspect_usage, NULL);
    proc_walk_lwps(proc, inspect_lwp, proc);
    proc_walk_maps(proc, PROC_MAPS_STACKS | PROC_MAPS_RESERVED | PROC_MAPS_NODES, inspect_map,
                   NULL);
    proc_walk_maps(proc, PROC_MAPS_USAGE | PROC_MAPS_FIELDS, inspect_map, NULL);
}

struct walk {
    struct proc *proc;
    size_t count;
    uint64_t end;
};

static int inspect_pages(const struct proc_pages *pages, void *unused)
{
    (void)unused;
    require(pages->start < pages->end);
    return 0;
}

static int enter_map(const struct proc_map *map, void *context)
{
    struct walk *walk = context;
    char bytes[64];
    size_t done;

    require(map->start >= walk->end && map->start < map->end);
    walk->end = map->end;
    proc_walk_pages(walk->proc, map->start, map->end, inspect_pages, NULL);
    if (proc_pread(walk->proc, map->end - sizeof(bytes) / 2, bytes, sizeof(bytes), &done) == 0)
        require(done <= sizeof(bytes));
    return ++walk->count == MOST_MAPS;
}

static int inspect_register(const struct proc_register *value, void *unused)
{
    (void)unused;
    sink += strlen(value->name);
    inspect_bytes(value->bytes, value->size);
    return 0;
}

static void inspect_frames(const struct proc_frame *const *frames, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        INSPECT_TEXTS(frames[i]->function, frames[i]->symbol, frames[i]->module, frames[i]->file,
                      frames[i]->language);
        inspect_value(frames[i]->args);
    }
}

int inspect_stack(const struct proc_stack *stack, void *unused)
{
    (void)unused;
    INSPECT_TEXTS(stack->name, stack->state_name, stack->truncated, stack->mutex_symbol,
                  stack->runtime_name, stack->lock_kind, stack->lock_class);
    require(stack->gil <= PROC_GIL_RELEASED);
    inspect_call(stack->call);
    inspect_frames(stack->frames, stack->nframes);
    return 0;
}

int inspect_task(const struct proc_task *task, void *unused)
{
    (void)unused;
    INSPECT_TEXTS(task->language, task->name, task->state, task->wait, task->truncated);
    INSPECT_ARRAY(task->objects, task->nobjects);
    inspect_frames(&task->creator, task->creator != NULL);
    inspect_frames(task->frames, task->nframes);
    return 0;
}

static int enter_thread(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                        void *context)
{
    struct walk *walk = context;

    (void)status;
    proc_walk_registers(walk->proc, info->tid, PROC_REGISTERS_EXTENDED, inspect_register, NULL);
    proc_walk_stacks(walk->proc, info->tid, PROC_STACKS_LOCKS | PROC_STACKS_MANAGED, DEPTH,
                     inspect_stack, NULL);
    return ++walk->count == MOST_THREADS;
}

static int inspect_action(const struct proc_sigact *action, void *proc)
{
    INSPECT_TEXTS(proc_signal_name(proc, action->signal));
    return 0;
}

static int inspect_limit(const struct proc_rlimit *limit, void *unused)
{
    (void)unused;
    sink += strlen(limit->name);
    return 0;
}

static int inspect_watch(const struct proc_watch *area, void *unused)
{
    (void)unused;
    sink += area->size;
    return 0;
}

static void query_view(struct proc *proc)
{
    const struct proc_namespaces *namespaces;
    const struct proc_fs *fs;

    if (proc_fs(proc, &fs) == 0)
        INSPECT_TEXTS(fs->cwd, fs->root);
    if (proc_namespaces(proc, &namespaces) == 0)
        sink += namespaces->net;
    proc_walk_fds(proc, PROC_FDS_DETAIL | PROC_FDS_PEERS, inspect_fd, NULL);
}

static int view_thread(const struct proc_sharing *thread, void *proc)
{
    proc_view_thread(proc, thread->tid);
    query_rights(proc);
    query_view(proc);
    proc_view_thread(proc, 0);
    return 0;
}

void query_saved(struct proc *proc)
{
    query_files(proc);
    query_view(proc);
    proc_walk_sharing(proc, ~0U, view_thread, proc);
    proc_walk_maps(proc, PROC_MAPS_LINK_NAMES, inspect_map, NULL);
    proc_walk_maps(proc, 0, enter_map, &(struct walk){.proc = proc});
    proc_walk_lwps(proc, enter_thread, &(struct walk){.proc = proc});
    proc_walk_sigact(proc, inspect_action, proc);
    read_signal_sets(proc, &(struct signal_sets){0});
    proc_walk_limits(proc, inspect_limit, NULL);
    proc_walk_watch(proc, inspect_watch, NULL);
    inspect_list(proc_warnings(proc));
}
