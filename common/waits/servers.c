/* The habits of servers: what looks stuck but is a wait for clients, and the other way round. */
#include "util/files.h"
#include "waits/look.h"

enum { FOUND_IT = -1, HOLDER_FRAMES = 128 };

static bool is_text(const struct proc_value *value, const char *text)
{
    return value && value->bytes && value->length == strlen(text) &&
           memcmp(value->bytes, text, value->length) == 0;
}

static int descriptor_in(const struct proc_value *record)
{
    const struct proc_value *fd = record ? value_member(record, "fd") : NULL;

    return fd && fd->type != PROC_VALUE_NULL ? (int)fd->number : -1;
}

/* The listener on which a thread waits for a client, or -1. */
static int awaited_listener(const struct seen_thread *thread)
{
    const struct proc_value *detail = thread->wait.detail.parent;
    const struct proc_value *polled = detail ? value_member(detail, "descriptors") : NULL;

    if (thread->wait.nature != NATURE_FOR_WORK)
        return -1;
    for (const struct proc_value *each = polled ? polled->members : NULL; each; each = each->next)
        if (is_text(value_member(each, "kind"), "accept"))
            return descriptor_in(each);
    return waits_in(thread, "accept") ? descriptor_in(detail) : -1;
}

/* ---- Workers that take turns to accept ---- */

/* Workers are forked after the listener is made, so they have it under one number. */
static bool shares_listener(const struct seen_thread *worker, const struct seen_thread *holder)
{
    AUTO_ARENA struct arena arena = {0};
    const int fd = awaited_listener(holder);
    const char *own = read_link(&arena, AT_FDCWD, proc_path(worker->tid, "fd/%d", fd).text);
    const char *theirs = read_link(&arena, AT_FDCWD, proc_path(holder->tid, "fd/%d", fd).text);

    return own && theirs && equal(own, theirs);
}

/* The functions on the stack of the thread that was last asked about, since many wait for one. */
struct acceptor {
    struct proc *proc;
    struct arena arena;
    const struct seen_thread *thread;
    struct vector functions; /* of char *; "" for one with no name */
};

static int note_functions(const struct proc_stack *stack, void *context)
{
    struct acceptor *acceptor = context;

    for (size_t i = 0; i < stack->nframes; i++) {
        const char *function = stack->frames[i]->function;
        char *copy = arena_strdup(&acceptor->arena, function ? function : "");

        TRY(copy ? add_pointer(&acceptor->functions, copy) : fail_memory());
    }
    return 0;
}

/* Threads share every descriptor. One is a worker like the holder if it asks for the lock in a
 * function that the holder is in too. */
static bool shares_code(struct acceptor *acceptor, const struct seen_thread *worker,
                        const struct seen_thread *holder)
{
    if (acceptor->thread != holder) {
        acceptor->thread = holder;
        acceptor->functions.count = 0;
        visit_stack_of(acceptor->proc, holder, HOLDER_FRAMES, note_functions, acceptor);
    }
    FOR_EACH(caller, worker->callers)
        FOR_EACH_POINTER(const char, function, &acceptor->functions)
            if (*caller && equal(*caller, function))
                return true;
    return false;
}

static const struct seen_thread *acceptor_in(const struct party *holder)
{
    if (holder->thread)
        return awaited_listener(holder->thread) >= 0 ? holder->thread : NULL;
    FOR_EACH_POINTER(const struct seen_thread, thread, &holder->process->threads)
        if (awaited_listener(thread) >= 0)
            return thread;
    return NULL;
}

static bool waits_for_lock(const struct seen_thread *thread)
{
    static const char kinds[][12] = {"flock", "posix_lock", "ofd_lock", "semaphore"};

    FOR_EACH(kind, kinds)
        if (waits_in(thread, *kind))
            return true;
    return thread->lock;
}

static bool queues_to_accept(struct acceptor *acceptor, const struct seen_thread *thread)
{
    if (thread->wait.nature != NATURE_BLOCKED || !waits_for_lock(thread))
        return false;
    FOR_EACH_POINTER(const struct party, party, &thread->party.next) {
        const struct seen_thread *holder = acceptor_in(party);

        if (holder &&
            (party->process == thread->party.process ? shares_code(acceptor, thread, holder)
                                                     : shares_listener(thread, holder)))
            return true;
    }
    return false;
}

/* ---- Masters ---- */

static int find_listener(const struct proc_fdinfo *info, void *context)
{
    (void)context;
    return info->socket && info->socket->state && strcasecmp(info->socket->state, "listen") == 0
               ? FOUND_IT
               : 0;
}

static bool runs_parents_program(const struct seen_process *child)
{
    struct task_stat stat;

    return read_thread_stat(child->pid, &stat) == 0 && (stat.field[STAT_FLAGS] & TASK_FORKNOEXEC);
}

/* Children that are at work or asleep hold up a shell, but not a server's master. It is told by its
 * listener, and by a worker: a child that accepts, or a busy one that runs the same program. */
static bool supervises(struct proc *subject, const struct seen_thread *thread)
{
    const struct seen_process *master = thread->party.process;
    AUTO_PROC struct proc *own = NULL;
    struct proc *proc;
    bool has_busy_worker = false;

    if (!waits_in(thread, "child"))
        return false;
    FOR_EACH_POINTER(const struct party, child, &thread->party.next) {
        const struct seen_thread *acceptor = acceptor_in(child);

        if (acceptor && shares_listener(thread, acceptor))
            return true;
        has_busy_worker |= child->process->cpu_used > 0 && runs_parents_program(child->process);
    }
    return has_busy_worker && open_beside(subject, master->pid, &own, &proc) == 0 &&
           proc_walk_fds(proc, PROC_FDS_DETAIL, find_listener, NULL) == FOUND_IT;
}

/* A server may keep a thread for commands on its standard input, or to see its starter go. */
static void excuse_reader_of_input(const struct seen_process *process)
{
    bool has_clients = false;

    FOR_EACH_POINTER(const struct seen_thread, thread, &process->threads)
        has_clients = has_clients || awaited_listener(thread) >= 0;
    FOR_EACH_POINTER(struct seen_thread, thread, &process->threads)
        if (has_clients && thread->wait.nature == NATURE_DEPENDS &&
            descriptor_in(thread->wait.detail.parent) == STDIN_FILENO)
            thread->wait.nature = NATURE_FOR_WORK;
}

void recognize_title(struct arena *arena, const struct proc_psinfo *info, struct wait *wait)
{
    static const char suffix[] = " waiting";
    const char *title = info->argv ? info->argv[0] : NULL;
    size_t length = title && after_prefix(title, "postgres: ") ? strlen(title) : 0;

    while (length > 0 && title[length - 1] == ' ')
        length--;
    if (wait->nature != NATURE_FOR_WORK || length < strlen(suffix) ||
        !after_prefix(title + length - strlen(suffix), suffix))
        return;
    wait->kind = "postgres_lock";
    wait->nature = NATURE_BLOCKED;
    wait->object = NULL;
    wait->phrase = "for a lock in the database, as its title says";
    wait->advice =
        arena_printf(arena, "psql -c 'select pg_blocking_pids(%d)'",
                     info->ns_levels > 0 ? info->ns_pids[info->ns_levels - 1] : info->pid);
    wait->holders.count = 0;
    wait->holders_unknown = true;
}

int recognize_servers(struct proc *proc, struct look *look)
{
    struct acceptor acceptor = {.proc = proc};

    FOR_EACH_POINTER(const struct seen_process, process, &look->processes)
        excuse_reader_of_input(process);
    FOR_EACH_POINTER(const struct party, party, &look->reached) {
        struct seen_thread *thread = party->thread;

        if (thread && queues_to_accept(&acceptor, thread))
            thread->wait.nature = NATURE_DEPENDS;
        if (thread && !party->process->supervises)
            party->process->supervises = supervises(proc, thread);
    }
    const int error = arena_check(&acceptor.arena);

    vector_deinit(&acceptor.functions);
    arena_deinit(&acceptor.arena);
    return error;
}
