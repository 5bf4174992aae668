/* Making a snapshot, and the records that start it. */
#include "sources/snapshot/snapshot.h"

const struct proc_namespaces unknown_namespaces = {PROC_UNKNOWN, PROC_UNKNOWN, PROC_UNKNOWN,
                                                   PROC_UNKNOWN, PROC_UNKNOWN};

static void set_all_unknown(struct snapshot *snapshot)
{
    const uint64_t none = PROC_UNKNOWN;

    snapshot->psinfo = (struct proc_psinfo){.time = none,
                                            .pid = -1,
                                            .ppid = -1,
                                            .pgid = -1,
                                            .sid = -1,
                                            .uid = none,
                                            .euid = none,
                                            .gid = none,
                                            .egid = none,
                                            .nlwp = -1,
                                            .nzomb = -1,
                                            .size = none,
                                            .rss = none,
                                            .tty = none,
                                            .start = none,
                                            .cpu_time = none,
                                            .children_time = none,
                                            .wait_status = -1};
    snapshot->status = (struct proc_status){.word_size = -1,
                                            .representative = -1,
                                            .tracer = -1,
                                            .brk_base = none,
                                            .stack_base = none,
                                            .user_time = none,
                                            .sys_time = none,
                                            .children_user_time = none,
                                            .children_sys_time = none,
                                            .sigpend = unknown_signals(),
                                            .sigcaught = unknown_signals(),
                                            .sigignored = unknown_signals()};
    snapshot->cred = (struct proc_cred){.ruid = none,
                                        .euid = none,
                                        .suid = none,
                                        .fsuid = none,
                                        .rgid = none,
                                        .egid = none,
                                        .sgid = none,
                                        .fsgid = none,
                                        .ngroups = -1,
                                        .nuid_map = -1,
                                        .ngid_map = -1,
                                        .ndiffering = -1};
    snapshot->priv = (struct proc_priv){none, none, none, none, none, none, NULL};
    snapshot->secflags = (struct proc_secflags){-1, -1, -1, -1, -1, none, NULL, NULL};
    snapshot->usage = unknown_usage();
    snapshot->fs = (struct proc_fs){.umask = -1, .open_count = -1};
    snapshot->namespaces = unknown_namespaces;
    snapshot->envp = none;
    snapshot->fd = -1;
}

int snapshot_create(const struct source *source, const char *path, struct snapshot **out)
{
    struct proc *proc = handle_create(source, sizeof(struct snapshot), 0);

    if (!proc)
        return fail_memory();
    struct snapshot *snapshot = *out = proc->state;
    snapshot->proc = proc;
    set_all_unknown(snapshot);
    snapshot->psinfo.source = proc->source->name;
    snapshot->psinfo.path = arena_strdup(&snapshot->arena, path);
    return 0;
}

struct saved_thread *snapshot_thread(struct snapshot *snapshot, pid_t tid)
{
    struct saved_thread *thread = cache_find(&snapshot->thread_by_id, (uint64_t)tid);

    if (thread || !(thread = arena_alloc(&snapshot->arena, sizeof(*thread))))
        return thread;
    *thread = (struct saved_thread){.key = (uint64_t)tid,
                                    .info = {.tid = tid,
                                             .ns_tid = -1,
                                             .state = '?',
                                             .nice = PROC_NICE_UNKNOWN,
                                             .priority = -1,
                                             .cpu = -1,
                                             .start = PROC_UNKNOWN,
                                             .cpu_time = PROC_UNKNOWN},
                                    .status = {.tid = tid,
                                               .sigmask = unknown_signals(),
                                               .sigpend = unknown_signals(),
                                               .pc = PROC_UNKNOWN,
                                               .sp = PROC_UNKNOWN,
                                               .stopped_at = PROC_UNKNOWN}};
    cache_add(&snapshot->thread_by_id, thread);
    return vector_append(&snapshot->threads, &thread, sizeof(void *)) == 0 ? thread : NULL;
}

int show_register(struct snapshot *snapshot, struct saved_thread *thread, const char *name,
                  struct reader bytes, bool general)
{
    uint8_t *copy = arena_alloc(&snapshot->arena, bytes.size);
    const struct proc_register shown = {name, bytes.size, copy, general, false};

    if (!copy)
        return fail_memory();
    for (size_t i = 0; i < bytes.size; i++)
        copy[i] = bytes.bytes[bytes.big_endian ? bytes.size - 1 - i : i];
    return bytes.size ? VECTOR_ADD(&thread->shown, shown) : 0;
}

struct register_list {
    struct arena *arena;
    struct vector *shown;
};

static int show_copy(const struct proc_register *value, void *context)
{
    const struct register_list *list = context;
    struct proc_register copy = *value;

    copy.name = arena_strdup(list->arena, value->name);
    copy.bytes = (uint8_t *)arena_strndup(list->arena, (const char *)value->bytes, value->size);
    TRY(arena_check(list->arena));
    return VECTOR_ADD(list->shown, copy);
}

int show_vector_registers(struct snapshot *snapshot, struct saved_thread *thread,
                          const struct vector_state *state)
{
    const struct cpu *cpu = thread->registers.cpu;
    return cpu->walk_vectors(cpu, state, show_copy,
                             &(struct register_list){&snapshot->arena, &thread->shown});
}

struct proc_fatal *snapshot_fatal(struct snapshot *snapshot, int signal, pid_t tid)
{
    struct proc_fatal *fatal = arena_alloc(&snapshot->arena, sizeof(*fatal));

    if (fatal)
        *fatal = (struct proc_fatal){.signal = signal,
                                     .tid = tid,
                                     .address = PROC_UNKNOWN,
                                     .sender = -1,
                                     .sender_uid = PROC_UNKNOWN};
    snapshot->status.fatal = fatal;
    return fatal;
}

int snapshot_add_auxv(struct snapshot *snapshot, struct reader vector, size_t type_size)
{
    const size_t size = 2 * (size_t)vector.word;

    snapshot->has[PART_AUXV] = true;
    for (size_t at = 0; reader_has(vector, at, size); at += size) {
        const struct proc_aux entry = {read_unsigned(vector, at, type_size),
                                       read_word(vector, at + vector.word)};
        if (entry.type == 0)
            break;
        TRY(VECTOR_ADD(&snapshot->auxv, entry));
    }
    return 0;
}

uint64_t snapshot_aux(const struct snapshot *snapshot, uint64_t type)
{
    const struct proc_auxv auxv = {.entries = snapshot->auxv.items, .count = snapshot->auxv.count};

    return auxv_value(&auxv, type);
}

void snapshot_split_arguments(struct snapshot *snapshot, const char *line)
{
    char *rest = line ? arena_strdup(&snapshot->arena, line) : NULL;
    const char **argv =
        rest ? arena_alloc(&snapshot->arena, (strlen(rest) / 2 + 2) * sizeof(*argv)) : NULL;

    snapshot->psinfo.argv = snapshot->split_argv = argv;
    for (const char *word; argv && (word = strsep(&rest, " "));)
        if (*word)
            *argv++ = word;
}

const char *const *flag_names(struct arena *arena, const struct name *table, uint64_t bits)
{
    const char **names =
        arena_alloc(arena, ((size_t)__builtin_popcountll(bits) + 1) * sizeof(*names));

    for (size_t count = 0; names && table->name; table++)
        if (bits & table->value)
            names[count++] = table->name;
    return names;
}

struct proc_map *map_holding(const struct vector *maps, uint64_t address)
{
    const size_t after = vector_lower_bound(maps, sizeof(struct proc_map), address + 1);
    struct proc_map *map = after ? (struct proc_map *)maps->items + after - 1 : NULL;

    return map && address < map->end ? map : NULL;
}
