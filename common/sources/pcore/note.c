/* Puts the records of pcore's note into a snapshot. */
#include "sources/pcore/note.h"

#include "sources/pcore/format.h"
#include "util/thread_list.h"

/* A count that is negative leaves the list as it is. */
static int replace_list(struct vector *list, const void *items, int count, size_t size)
{
    if (count >= 0)
        list->count = 0;
    for (int i = 0; i < count; i++)
        TRY(vector_append(list, (const char *)items + (size_t)i * size, size));
    return 0;
}

static int take_maps(struct snapshot *snapshot, const struct pcore_records *records)
{
    if (records->nmaps < 0)
        return 0;
    snapshot->has[PART_MAPS] = true;
    snapshot->has[PART_XMAPS] = true;
    TRY(replace_list(&snapshot->maps, records->maps, records->nmaps, sizeof(*records->maps)));
    if (records->stack_floor == PROC_UNKNOWN)
        return 0;
    snapshot->has[PART_RMAPS] = true;
    TRY(replace_list(&snapshot->rmaps, records->maps, records->nmaps, sizeof(*records->maps)));
    uint64_t below = 0;
    FOR_EACH_IN(struct proc_map, map, &snapshot->rmaps) {
        if (map->flags & PROC_MAP_MAIN_STACK)
            map->start = MIN(map->start, MAX(records->stack_floor, below));
        below = map->end;
    }
    return 0;
}

/* The note's record is from just before the stop, and the registers are from the stop itself, so
 * the thread may have run in between. */
static bool has_not_moved(const struct saved_thread *thread, const struct proc_lwpstatus *status)
{
    const struct registers *registers = &thread->registers;
    const struct cpu *cpu = registers->cpu;

    return !cpu || (status->sp == registers->value[cpu->sp] &&
                    status->pc - registers->value[cpu->pc] <= cpu->call_instruction.length);
}

static void take_thread(struct saved_thread *thread, const struct pcore_thread *record)
{
    const struct proc_lwpstatus at_stop = thread->status;

    thread->info = record->info;
    thread->status = record->status;
    thread->status.pc = at_stop.pc;
    thread->status.sp = at_stop.sp;
    if (!has_not_moved(thread, &record->status))
        thread->status.call = at_stop.call;
}

/* A thread of the note that has no registers ended before the stop, and is left out. The main
 * thread is kept, since it stays as a zombie while others run. */
static int take_threads(struct snapshot *snapshot, const struct pcore_records *records)
{
    for (int i = 0; i < records->nthreads; i++) {
        const struct pcore_thread *record = &records->threads[i];
        struct saved_thread *thread =
            cache_find(&snapshot->thread_by_id, (uint64_t)record->info.tid);

        if (!thread && record->info.tid == snapshot->psinfo.pid) {
            if (!(thread = snapshot_thread(snapshot, record->info.tid)))
                return fail_memory();
            struct saved_thread **threads = snapshot->threads.items;
            memmove(threads + 1, threads, (snapshot->threads.count - 1) * sizeof(void *));
            threads[0] = thread;
        }
        if (thread)
            take_thread(thread, record);
    }
    if (!cache_find(&snapshot->thread_by_id, (uint64_t)snapshot->status.representative))
        snapshot->status.representative = -1;
    snapshot->psinfo.nlwp = -1;
    return 0;
}

static uint64_t registers_seen_from_outside(const struct saved_thread *thread)
{
    const struct cpu *cpu = thread->registers.cpu;
    uint64_t seen = UINT64_C(1) << cpu->pc | UINT64_C(1) << cpu->sp;

    for (size_t i = 0; thread->status.call && i < COUNT(cpu->args); i++)
        seen |= UINT64_C(1) << cpu->args[i];
    return seen;
}

/* For a thread that pcore could not stop. Its other registers are zeros or a guess, and must not be
 * shown as real. */
static int show_only_pc_and_sp(struct snapshot *snapshot, pid_t tid, struct vector *placed)
{
    struct saved_thread *thread = cache_find(&snapshot->thread_by_id, (uint64_t)tid);
    const struct cpu *cpu = thread ? thread->registers.cpu : NULL;

    if (!cpu || thread->shown.count > 0)
        return 0;
    if (thread->registers.value[cpu->pc] == 0) {
        add_warning(snapshot->proc, "thread %d was not stopped, so none of its registers is known",
                    tid);
        thread->registers.cpu = NULL;
        return 0;
    }
    TRY(VECTOR_ADD(placed, tid));
    thread->lacking = ~registers_seen_from_outside(thread);
    const uint8_t known[] = {cpu->pc, cpu->sp};
    FOR_EACH(index, known) {
        const struct reader bytes = {.bytes = (const uint8_t *)&thread->registers.value[*index],
                                     .size = cpu->arch->word_size};
        TRY(show_register(snapshot, thread, cpu->names[*index], bytes, true));
    }
    return 0;
}

static int take_unstopped(struct snapshot *snapshot, const struct pcore_records *records)
{
    AUTO_VECTOR struct vector placed = {0};

    for (int i = 0; i < records->nunstopped; i++)
        TRY(show_only_pc_and_sp(snapshot, records->unstopped[i], &placed));
    if (placed.count > 0)
        add_warning(snapshot->proc, "%s could not be stopped, so only %s pc and sp are known",
                    name_threads(placed.items, placed.count).text,
                    placed.count == 1 ? "its" : "their");
    return 0;
}

/* They have no NT_PRSTATUS, so the Linux notes have made no thread for them. */
static int take_kernel_workers(struct snapshot *snapshot, const struct pcore_records *records)
{
    for (int i = 0; i < records->nkernel_workers; i++) {
        const pid_t tid = records->kernel_workers[i];

        if (tid <= 0 || cache_find(&snapshot->thread_by_id, (uint64_t)tid))
            continue;
        struct saved_thread *thread = snapshot_thread(snapshot, tid);
        if (!thread)
            return fail_memory();
        thread->kernel_worker = true;
    }
    return 0;
}

static void take_sharing(struct snapshot *snapshot, const struct pcore_records *records)
{
    struct saved_thread *thread;

    for (int i = 0; i < records->nsharing; i++)
        if ((thread = cache_find(&snapshot->thread_by_id, (uint64_t)records->sharing[i].row.tid)))
            thread->sharing = &records->sharing[i].row;
    for (int i = 0; i < records->cred.ndiffering; i++)
        if ((thread = cache_find(&snapshot->thread_by_id, (uint64_t)records->cred.differing[i])))
            thread->has_other_cred = true;
}

static int take_thread_states(struct snapshot *snapshot, const struct pcore_records *records)
{
    for (int i = 0; i < records->nthread_states; i++) {
        const struct thread_state *state = &records->thread_states[i];
        const struct saved_state saved = {.key = (uint64_t)state->tid, .state = state};

        TRY(VECTOR_ADD(&snapshot->states, saved));
    }
    vector_sort(&snapshot->states, sizeof(struct saved_state));
    for (int i = 0; i < records->nthread_fds; i++) {
        const struct pcore_thread_fd *row = &records->thread_fds[i];
        struct saved_state *saved =
            vector_find(&snapshot->states, sizeof(*saved), (uint64_t)row->tid);

        if (saved)
            TRY(VECTOR_ADD(&saved->fds, *row->file));
    }
    return 0;
}

static int take_records(struct snapshot *snapshot, const struct pcore_records *records)
{
    snapshot->kind = "this core of pcore's";
    memset((void *)snapshot->remedy, 0, sizeof(snapshot->remedy));
    snapshot->psinfo = records->psinfo;
    snapshot->status = records->status;
    snapshot->status.fatal = NULL;
    snapshot->cred = records->cred;
    snapshot->priv = records->priv;
    snapshot->secflags = records->secflags;
    snapshot->fs = records->fs;
    snapshot->namespaces = records->namespaces;
    snapshot->executable = records->executable;
    if (records->usage) {
        snapshot->usage = *records->usage;
        snapshot->has[PART_USAGE] = true;
    }
    snapshot->has[PART_LUSAGE] |= records->nlusage >= 0;
    snapshot->has[PART_FDS] |= records->nfds >= 0;
    TRY(replace_list(&snapshot->lusage, records->lusage, records->nlusage,
                     sizeof(*records->lusage)));
    TRY(replace_list(&snapshot->fds, records->fds, records->nfds, sizeof(*records->fds)));
    TRY(replace_list(&snapshot->limits, records->limits, records->nlimits,
                     sizeof(*records->limits)));
    TRY(take_maps(snapshot, records));
    TRY(take_kernel_workers(snapshot, records));
    TRY(take_threads(snapshot, records));
    take_sharing(snapshot, records);
    TRY(take_thread_states(snapshot, records));
    return take_unstopped(snapshot, records);
}

int apply_pcore_note(const struct core *core)
{
    const struct note *note = core_find_note(core, PCORE_OWNER, PCORE_NOTE);
    struct snapshot *snapshot = core->snapshot;
    struct pcore_records records = {.psinfo = snapshot->psinfo,
                                    .status = snapshot->status,
                                    .cred = snapshot->cred,
                                    .priv = snapshot->priv,
                                    .secflags = snapshot->secflags,
                                    .fs = snapshot->fs,
                                    .namespaces = snapshot->namespaces,
                                    .executable = snapshot->executable,
                                    .stack_floor = PROC_UNKNOWN,
                                    .nlimits = -1,
                                    .nthreads = -1,
                                    .nlusage = -1,
                                    .nmaps = -1,
                                    .nfds = -1};

    if (!note)
        return 0;
    const uint64_t major = read_unsigned(note->data, 0, 1);
    if (major > PCORE_MAJOR && major != PROC_UNKNOWN) {
        add_warning(snapshot->proc,
                    "pcore's note is of version %d, which takes a later release; it is passed over",
                    (int)major);
        return 0;
    }
    const int error =
        major == PCORE_MAJOR
            ? pcore_decode(reader_from(note->data, PCORE_HEADER_SIZE), &snapshot->arena, &records)
            : EBADMSG;
    if (error != EBADMSG)
        return error ? error : take_records(snapshot, &records);
    add_warning(snapshot->proc, "pcore's note is damaged, and is passed over");
    return 0;
}
