/* Gathers what threads have for themselves. What several of them share is stored once. */
#include "dump/dump.h"

static int add_row(const struct proc_sharing *row, void *rows)
{
    return VECTOR_ADD(rows, *row);
}

static int add_descriptor(const struct proc_fdinfo *file, void *context)
{
    struct dump *dump = context;

    dump_spare_lease(dump, file);
    note_writer_add(&dump->note, SECTION_THREAD_FDS,
                    &(struct pcore_thread_fd){dump->proc->viewed, file});
    return 0;
}

/* Of the thread that is being viewed. */
static int add_state(struct dump *dump, bool owns_table)
{
    AUTO_ARENA struct arena arena = {0};
    struct proc *proc = dump->proc;
    struct proc_cred cred = {0};
    struct thread_state state = {.tid = proc->viewed, .cred = &cred, .has_fds = owns_table};

    TRY(live_own_cred(proc, &arena, &cred));
    TRY(proc_priv(proc, &state.priv));
    TRY(proc_secflags(proc, &state.secflags));
    TRY(proc_namespaces(proc, &state.namespaces));
    state.cgroup = live_view_cgroup(proc, &arena);
    TRY(proc_fs(proc, &state.fs));
    if (owns_table)
        TRY(proc_walk_fds(proc, PROC_FDS_DETAIL, add_descriptor, dump));
    note_writer_add(&dump->note, SECTION_THREAD_STATES, &state);
    return 0;
}

static bool owns_something(const struct proc_sharing *row)
{
    FOR_EACH(owner, row->like)
        if (*owner == row->tid)
            return true;
    return false;
}

int dump_gather_thread_states(struct dump *dump)
{
    AUTO_VECTOR struct vector rows = {0};

    TRY(proc_walk_sharing(dump->proc, (1U << PROC_ASPECTS) - 1, add_row, &rows));
    note_writer_begin(&dump->note, SECTION_THREAD_STATES);
    note_writer_begin(&dump->note, SECTION_THREAD_FDS);
    FOR_EACH_IN(const struct proc_sharing, row, &rows) {
        note_writer_add(&dump->note, SECTION_SHARING, &(struct pcore_sharing){*row, PROC_ASPECTS});
        if (!owns_something(row))
            continue;
        proc_view_thread(dump->proc, row->tid);
        const int error = add_state(dump, row->like[PROC_ASPECT_FILES] == row->tid);
        proc_view_thread(dump->proc, 0);
        if (error == ENOMEM)
            return error;
        /* A thread that has ended meanwhile will not be in the core. */
        if (error && live_task_state(row->tid) && error != EAGAIN)
            add_warning(dump->proc, "the core lacks what thread %d has for itself: %s", row->tid,
                        proc_error());
    }
    return 0;
}
