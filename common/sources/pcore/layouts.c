/* What pcore's note holds. The names here are stored in files: add to them, and change none. */

#include "sources/pcore/format.h"
#include "util/value.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): members and types */
#define PLACE(member)                                                                              \
    {                                                                                              \
        offsetof(RECORD, member), sizeof(__typeof__(((RECORD *)0)->member))                        \
    }
#define KEYED(key, how, member, ...)                                                               \
    {                                                                                              \
        .name = key, .kind = STORED_##how, .at = PLACE(member), __VA_ARGS__                        \
    }
#define MEMBER(how, member, ...) KEYED(#member, how, member, __VA_ARGS__)
#define LIST(member, of, counter) MEMBER(LIST, member, .layout = &of, .count = PLACE(counter))
#define LAYOUT(layout, form, check, ...)                                                           \
    static const struct stored_member layout##_members[] = {__VA_ARGS__};                          \
    static const struct stored_layout layout = {sizeof(RECORD), form, layout##_members,            \
                                                COUNT(layout##_members), check}
#define BARE(layout, type, how)                                                                    \
    static const struct stored_member layout##_member = {.kind = STORED_##how,                     \
                                                         .at = {0, sizeof(type)}};                 \
    static const struct stored_layout layout = {sizeof(type), SHAPE_BARE, &layout##_member, 1, NULL}
#define WORD(constant, word)                                                                       \
    {                                                                                              \
        .value = PROC_##constant, .name = word                                                     \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

BARE(pid, pid_t, NATURAL);
BARE(group_id, uint32_t, BITS);
BARE(argument, uint64_t, BITS);

static const struct name value_types[] = {WORD(VALUE_NULL, "null"),
                                          WORD(VALUE_BOOL, "bool"),
                                          WORD(VALUE_INT, "int"),
                                          WORD(VALUE_UINT, "uint"),
                                          WORD(VALUE_HEX, "hex"),
                                          WORD(VALUE_OCTAL, "octal"),
                                          WORD(VALUE_TIME, "time"),
                                          WORD(VALUE_STRING, "string"),
                                          WORD(VALUE_NAME, "name"),
                                          WORD(VALUE_FLAGS, "flags"),
                                          WORD(VALUE_LIST, "list"),
                                          WORD(VALUE_RECORD, "record"),
                                          END_NAMES};

/* Tools rely on the shapes that the library gives its values. */
static bool validate_value(void *record)
{
    struct proc_value *value = record;
    const bool named = value->type == PROC_VALUE_RECORD;

    if (value->type == PROC_VALUE_STRING || value->type == PROC_VALUE_NAME)
        return value->bytes && !value->members &&
               (value->type == PROC_VALUE_STRING || is_printable(value->bytes, value->length));
    if (value->type < PROC_VALUE_FLAGS)
        return !value->members;
    for (const struct proc_value *member = value->members; member; member = member->next)
        if ((member->name != NULL) != named ||
            (!named && value->members->type == PROC_VALUE_RECORD &&
             member->type != PROC_VALUE_RECORD))
            return false;
    return !value->members || value->members->next || !value_member(value, "major");
}

static void keep_if_record(const struct proc_value **value)
{
    if (*value && (*value)->type != PROC_VALUE_RECORD)
        *value = NULL;
}

static const struct stored_layout value;
#define RECORD struct proc_value
LAYOUT(value, SHAPE_ROW, validate_value, MEMBER(CHOICE, type, .names = value_types),
       MEMBER(WORD, name), MEMBER(BITS, number), MEMBER(BYTES, bytes, .count = PLACE(length)),
       MEMBER(CHAIN, members, .layout = &value), MEMBER(BOOL, truncated));
#undef RECORD
#define VALUE(member) MEMBER(POINTER, member, .layout = &value)

#define RECORD struct proc_psinfo
LAYOUT(psinfo, SHAPE_MAP, NULL, MEMBER(STRING, host), MEMBER(UNSIGNED, time), MEMBER(NATURAL, pid),
       MEMBER(NATURAL, ppid), MEMBER(NATURAL, pgid), MEMBER(NATURAL, sid), MEMBER(UNSIGNED, uid),
       MEMBER(UNSIGNED, euid), MEMBER(UNSIGNED, gid), MEMBER(UNSIGNED, egid),
       MEMBER(NATURAL, nzomb), MEMBER(STRING, comm), MEMBER(STRINGS, argv), MEMBER(UNSIGNED, size),
       MEMBER(UNSIGNED, rss), MEMBER(UNSIGNED, tty), MEMBER(UNSIGNED, start),
       MEMBER(UNSIGNED, cpu_time), MEMBER(UNSIGNED, children_time),
       MEMBER(ARRAY, ns_pids, .layout = &pid, .count = PLACE(ns_levels)));
#undef RECORD

static const struct name process_flags[] = {
    WORD(VFORKP, "vforkp"),         WORD(TRACED, "traced"),
    WORD(FORKNOEXEC, "forknoexec"), WORD(NOSIGCHLD, "nosigchld"),
    WORD(EXITING, "exiting"),       WORD(DUMPING, "dumping"),
    WORD(FROZEN, "frozen"),         END_NAMES};

#define RECORD struct proc_status
LAYOUT(status, SHAPE_MAP, NULL, MEMBER(FLAGS, flags, .names = process_flags),
       MEMBER(NATURAL, representative), MEMBER(NATURAL, tracer), MEMBER(STRING, tracer_name),
       MEMBER(STRING, cgroup), MEMBER(UNSIGNED, brk_base), MEMBER(UNSIGNED, stack_base),
       MEMBER(UNSIGNED, user_time), MEMBER(UNSIGNED, sys_time),
       MEMBER(UNSIGNED, children_user_time), MEMBER(UNSIGNED, children_sys_time),
       MEMBER(SIGNALS, sigpend), MEMBER(SIGNALS, sigcaught), MEMBER(SIGNALS, sigignored));
#undef RECORD

#define RECORD struct proc_id_range
LAYOUT(id_range, SHAPE_ROW, NULL, MEMBER(BITS, inside), MEMBER(BITS, outside), MEMBER(BITS, count));
#undef RECORD

/* A list that is absent is unknown, and not empty. */
static bool validate_cred(void *record)
{
    struct proc_cred *cred = record;

    cred->ngroups = cred->groups ? cred->ngroups : -1;
    cred->nuid_map = cred->uid_map ? cred->nuid_map : -1;
    cred->ngid_map = cred->gid_map ? cred->ngid_map : -1;
    return true;
}

#define RECORD struct proc_cred
LAYOUT(cred, SHAPE_MAP, validate_cred, MEMBER(UNSIGNED, ruid), MEMBER(UNSIGNED, euid),
       MEMBER(UNSIGNED, suid), MEMBER(UNSIGNED, fsuid), MEMBER(UNSIGNED, rgid),
       MEMBER(UNSIGNED, egid), MEMBER(UNSIGNED, sgid), MEMBER(UNSIGNED, fsgid),
       LIST(groups, group_id, ngroups), MEMBER(BOOL, other_user_ns),
       LIST(uid_map, id_range, nuid_map), LIST(gid_map, id_range, ngid_map),
       LIST(differing, pid, ndiffering));
#undef RECORD

#define RECORD struct proc_priv
LAYOUT(priv, SHAPE_MAP, NULL, MEMBER(UNSIGNED, effective), MEMBER(UNSIGNED, permitted),
       MEMBER(UNSIGNED, inheritable), MEMBER(UNSIGNED, bounding), MEMBER(UNSIGNED, ambient),
       MEMBER(UNSIGNED, all));
#undef RECORD

#define RECORD struct proc_secflags
LAYOUT(secflags, SHAPE_MAP, NULL, MEMBER(NATURAL, no_new_privs), MEMBER(NATURAL, seccomp),
       MEMBER(NATURAL, seccomp_filters), MEMBER(NATURAL, dumpable), MEMBER(NATURAL, aslr),
       MEMBER(UNSIGNED, personality), MEMBER(STRING, lsm_label));
#undef RECORD

#define RECORD struct proc_fs
LAYOUT(fs, SHAPE_MAP, NULL, MEMBER(STRING, cwd), MEMBER(STRING, root), MEMBER(NATURAL, umask),
       MEMBER(NATURAL, open_count));
#undef RECORD

static bool validate_usage(void *record)
{
    return ((const struct proc_usage *)record)->tid >= 0;
}

#define RECORD struct proc_usage
LAYOUT(usage, SHAPE_MAP, validate_usage, MEMBER(NATURAL, tid), MEMBER(NATURAL, count),
       MEMBER(STRING, name), MEMBER(UNSIGNED, start), MEMBER(UNSIGNED, real_time),
       MEMBER(UNSIGNED, user_time), MEMBER(UNSIGNED, sys_time), MEMBER(UNSIGNED, wait_time),
       MEMBER(UNSIGNED, minor_faults), MEMBER(UNSIGNED, major_faults),
       MEMBER(UNSIGNED, voluntary_switches), MEMBER(UNSIGNED, involuntary_switches),
       MEMBER(UNSIGNED, read_calls), MEMBER(UNSIGNED, write_calls), MEMBER(UNSIGNED, read_chars),
       MEMBER(UNSIGNED, write_chars), MEMBER(UNSIGNED, read_bytes), MEMBER(UNSIGNED, write_bytes),
       MEMBER(UNSIGNED, max_rss));
#undef RECORD

static bool validate_limit(void *record)
{
    struct proc_rlimit *limit = record;

    limit->resource = -1;
    for (const struct name *known = limit_names; limit->name && known->name; known++)
        if (equal(known->name, limit->name))
            limit->resource = (int)known->value;
    return limit->name;
}

#define RECORD struct proc_rlimit
LAYOUT(limit, SHAPE_MAP, validate_limit, MEMBER(WORD, name), MEMBER(UNSIGNED, soft),
       MEMBER(UNSIGNED, hard), MEMBER(UNSIGNED, used));
#undef RECORD

static bool validate_call(void *record)
{
    struct proc_call *call = record;
    const int id = call->name ? proc_call_id(call->name) : -1;

    call->id = id < 0 ? PROC_SET_SIZE - 1 : id;
    return call->arch && call->number >= 0;
}

#define RECORD struct proc_call
LAYOUT(call, SHAPE_MAP, validate_call, MEMBER(WORD, arch), MEMBER(NATURAL, number),
       MEMBER(WORD, name), MEMBER(ARRAY, args, .layout = &argument, .count = PLACE(nargs)));
#undef RECORD

static const struct name thread_flags[] = {WORD(STOPPED, "stopped"), WORD(ASLEEP, "asleep"),
                                           WORD(NOINTR, "nointr"), WORD(ZOMBIE, "zombie"),
                                           END_NAMES};
static const struct name stop_reasons[] = {WORD(WHY_JOBCONTROL, "jobcontrol"),
                                           WORD(WHY_TRACER, "tracer"), END_NAMES};

static bool validate_thread(void *record)
{
    struct pcore_thread *thread = record;

    thread->status.tid = thread->info.tid;
    thread->status.stopped_at = PROC_UNKNOWN;
    thread->info.priority = thread->info.priority == PROC_NICE_UNKNOWN ? -1 : thread->info.priority;
    thread->info.state_name = thread->info.state_name ? thread->info.state_name : "unknown";
    return thread->info.tid > 0;
}

#define RECORD struct pcore_thread
#define INFO(how, member) KEYED(#member, how, info.member)
#define STATUS(how, member, ...) KEYED(#member, how, status.member, __VA_ARGS__)
LAYOUT(thread, SHAPE_MAP, validate_thread, INFO(NATURAL, tid), INFO(NATURAL, ns_tid),
       INFO(STRING, name), INFO(LETTER, state), INFO(WORD, state_name), INFO(STRING, wchan),
       INFO(WORD, policy), INFO(SIGNED, nice), INFO(SIGNED, priority), INFO(NATURAL, cpu),
       INFO(UNSIGNED, start), INFO(UNSIGNED, cpu_time), STATUS(FLAGS, flags, .names = thread_flags),
       STATUS(CHOICE, why, .names = stop_reasons), STATUS(SIGNALS, sigmask),
       STATUS(SIGNALS, sigpend), STATUS(POINTER, call, .layout = &call), STATUS(BOOL, call_hidden),
       STATUS(UNSIGNED, pc), STATUS(UNSIGNED, sp));
#undef RECORD

static bool validate_field(void *record)
{
    return ((const struct proc_map_field *)record)->name;
}

#define RECORD struct proc_map_field
LAYOUT(field, SHAPE_ROW, validate_field, MEMBER(WORD, name), MEMBER(UNSIGNED, value),
       MEMBER(BOOL, is_size));
#undef RECORD

#define RECORD struct proc_xmap
LAYOUT(xmap, SHAPE_MAP, NULL, MEMBER(UNSIGNED, rss), MEMBER(UNSIGNED, pss), MEMBER(UNSIGNED, anon),
       MEMBER(UNSIGNED, dirty), MEMBER(UNSIGNED, swap), MEMBER(UNSIGNED, locked),
       MEMBER(UNSIGNED, thp), MEMBER(UNSIGNED, hugetlb), MEMBER(UNSIGNED, page_size),
       MEMBER(UNSIGNED, swap_reserved), MEMBER(WORD, vm_flags), LIST(fields, field, nfields));
#undef RECORD

static const struct name map_flags[] = {WORD(MAP_READ, "read"),
                                        WORD(MAP_WRITE, "write"),
                                        WORD(MAP_EXEC, "exec"),
                                        WORD(MAP_SHARED, "shared"),
                                        WORD(MAP_DELETED, "deleted"),
                                        WORD(MAP_NORESERVE, "noreserve"),
                                        WORD(MAP_MAIN_STACK, "main_stack"),
                                        END_NAMES};
static const struct name map_kinds[] = {
    WORD(KIND_FILE, "file"),   WORD(KIND_ANON, "anon"),     WORD(KIND_HEAP, "heap"),
    WORD(KIND_STACK, "stack"), WORD(KIND_SHM, "shm"),       WORD(KIND_MEMFD, "memfd"),
    WORD(KIND_VDSO, "vdso"),   WORD(KIND_KERNEL, "kernel"), END_NAMES};

static bool validate_map(void *record)
{
    struct proc_map *map = record;

    if (map->path || map->kind == PROC_KIND_FILE)
        map->kind = map->path ? PROC_KIND_FILE : PROC_KIND_ANON;
    return map->start < map->end && map->end != PROC_UNKNOWN;
}

#define RECORD struct proc_map
LAYOUT(map, SHAPE_MAP, validate_map, MEMBER(UNSIGNED, start), MEMBER(UNSIGNED, end),
       MEMBER(UNSIGNED, offset), MEMBER(FLAGS, flags, .names = map_flags),
       MEMBER(CHOICE, kind, .names = map_kinds), MEMBER(STRING, path), MEMBER(STRING, name),
       MEMBER(UNSIGNED, device), MEMBER(UNSIGNED, inode), MEMBER(NATURAL, shmid),
       MEMBER(NATURAL, tid), MEMBER(NATURAL, node), MEMBER(POINTER, xmap, .layout = &xmap));
#undef RECORD

#define RECORD struct proc_lock
LAYOUT(lock, SHAPE_MAP, NULL, MEMBER(WORD, kind), MEMBER(WORD, mode), MEMBER(NATURAL, pid),
       MEMBER(UNSIGNED, start), MEMBER(UNSIGNED, end));
#undef RECORD

static bool validate_socket(void *record)
{
    struct proc_socket *socket = record;

    keep_if_record(&socket->local);
    keep_if_record(&socket->peer);
    keep_if_record(&socket->options);
    keep_if_record(&socket->tcp);
    return true;
}

#define RECORD struct proc_socket
LAYOUT(socket_info, SHAPE_MAP, validate_socket, MEMBER(WORD, family), MEMBER(WORD, type),
       MEMBER(WORD, protocol), MEMBER(WORD, state), VALUE(local), VALUE(peer),
       MEMBER(UNSIGNED, peer_inode), MEMBER(NATURAL, connected_by),
       MEMBER(STRING, connected_by_name), MEMBER(UNSIGNED, recv_queue),
       MEMBER(UNSIGNED, send_queue), MEMBER(UNSIGNED, backlog), MEMBER(UNSIGNED, recv_buffer),
       MEMBER(UNSIGNED, send_buffer), VALUE(options), VALUE(tcp), MEMBER(UNSIGNED, since_sent),
       MEMBER(UNSIGNED, since_received), MEMBER(UNSIGNED, drops));
#undef RECORD

static bool validate_descriptor(void *record)
{
    struct proc_fdinfo *file = record;

    file->npeers = -1;
    file->misc = file->type ? file->misc : NULL;
    keep_if_record(&file->misc);
    return file->fd >= 0;
}

#define RECORD struct proc_fdinfo
LAYOUT(descriptor, SHAPE_MAP, validate_descriptor, MEMBER(NATURAL, fd), MEMBER(WORD, type),
       MEMBER(NATURAL, format), MEMBER(NATURAL, mode), MEMBER(NATURAL, uid), MEMBER(NATURAL, gid),
       MEMBER(UNSIGNED, device), MEMBER(UNSIGNED, rdev), MEMBER(UNSIGNED, inode),
       MEMBER(UNSIGNED, size), MEMBER(STRING, path), MEMBER(BOOL, deleted),
       MEMBER(BOOL, unresponsive), MEMBER(NATURAL, cloexec), VALUE(flags), MEMBER(UNSIGNED, offset),
       LIST(locks, lock, nlocks), VALUE(misc), MEMBER(POINTER, socket, .layout = &socket_info),
       MEMBER(BOOL, locks_unknown));
#undef RECORD

#define RECORD struct proc_namespaces
LAYOUT(namespaces, SHAPE_MAP, NULL, MEMBER(UNSIGNED, mnt), MEMBER(UNSIGNED, net),
       MEMBER(UNSIGNED, uts), MEMBER(UNSIGNED, ipc), MEMBER(UNSIGNED, cgroup));
#undef RECORD

static bool validate_sharing(void *record)
{
    struct pcore_sharing *sharing = record;

    for (int aspect = sharing->count; aspect < PROC_ASPECT_SLOTS; aspect++)
        sharing->row.like[aspect] = -1;
    return sharing->row.tid > 0;
}

#define RECORD struct pcore_sharing
LAYOUT(sharing, SHAPE_ROW, validate_sharing, KEYED("tid", NATURAL, row.tid),
       KEYED("like", ARRAY, row.like, .layout = &pid, .count = PLACE(count)));
#undef RECORD

static bool validate_state(void *record)
{
    const struct thread_state *state = record;

    return state->tid > 0 && state->cred && state->priv && state->secflags && state->fs &&
           state->namespaces;
}

#define RECORD struct thread_state
#define PART(member) MEMBER(POINTER, member, .layout = &(member))
LAYOUT(own_state, SHAPE_MAP, validate_state, MEMBER(NATURAL, tid), PART(cred), PART(priv),
       PART(secflags), PART(fs), PART(namespaces), MEMBER(STRING, cgroup), MEMBER(BOOL, has_fds));
#undef RECORD

static bool validate_thread_fd(void *record)
{
    return ((const struct pcore_thread_fd *)record)->file;
}

#define RECORD struct pcore_thread_fd
LAYOUT(thread_fd, SHAPE_ROW, validate_thread_fd, MEMBER(NATURAL, tid),
       MEMBER(POINTER, file, .layout = &descriptor));
#undef RECORD

#define RECORD struct pcore_records
static const struct stored_member sections[SECTIONS] = {
    [SECTION_PSINFO] = MEMBER(INNER, psinfo, .layout = &psinfo),
    [SECTION_STATUS] = MEMBER(INNER, status, .layout = &status),
    [SECTION_CRED] = MEMBER(INNER, cred, .layout = &cred),
    [SECTION_PRIV] = MEMBER(INNER, priv, .layout = &priv),
    [SECTION_SECFLAGS] = MEMBER(INNER, secflags, .layout = &secflags),
    [SECTION_FS] = MEMBER(INNER, fs, .layout = &fs),
    [SECTION_USAGE] = MEMBER(POINTER, usage, .layout = &usage),
    [SECTION_EXECUTABLE] = MEMBER(STRING, executable),
    [SECTION_STACK_FLOOR] = MEMBER(UNSIGNED, stack_floor),
    [SECTION_LIMITS] = LIST(limits, limit, nlimits),
    [SECTION_THREADS] = LIST(threads, thread, nthreads),
    [SECTION_LUSAGE] = LIST(lusage, usage, nlusage),
    [SECTION_MAPS] = LIST(maps, map, nmaps),
    [SECTION_FDS] = LIST(fds, descriptor, nfds),
    [SECTION_UNSTOPPED] = LIST(unstopped, pid, nunstopped),
    [SECTION_KERNEL_WORKERS] = LIST(kernel_workers, pid, nkernel_workers),
    [SECTION_NAMESPACES] = MEMBER(INNER, namespaces, .layout = &namespaces),
    [SECTION_SHARING] = LIST(sharing, sharing, nsharing),
    [SECTION_THREAD_STATES] = LIST(thread_states, own_state, nthread_states),
    [SECTION_THREAD_FDS] = LIST(thread_fds, thread_fd, nthread_fds),
};

const struct stored_layout pcore_layout = {sizeof(RECORD), SHAPE_MAP, sections, SECTIONS, NULL};
