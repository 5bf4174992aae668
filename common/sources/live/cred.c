/* cred, priv and secflags. */
#include <sys/stat.h>

#include "sources/live/id_maps.h"
#include "sources/live/live.h"

/* The thread whose credentials are meant: on Linux each has its own. */
struct cred_thread {
    struct live_view view;
    char *status;
};

static void cred_thread_close(const struct cred_thread *thread)
{
    live_view_close(&thread->view);
}

#define SCOPED_CRED_THREAD(name)                                                                   \
    struct cred_thread name __attribute__((cleanup(cred_thread_close))) = {0}

static int cred_thread_open(struct proc *proc, struct arena *arena, struct cred_thread *out)
{
    TRY(live_view_open(proc, 0, &out->view));
    const int error = read_one_piece(arena, out->view.directory, "status", &out->status);
    if (has_vanished(error) && out->view.is_other)
        return fail_thread_exit();
    return error ? live_failure(proc, error, "status") : 0;
}

static bool scan_ids(const char *cursor, uint64_t *real, uint64_t *effective, uint64_t *saved,
                     uint64_t *fs)
{
    return cursor && scan_number(&cursor, 10, real) && scan_number(&cursor, 10, effective) &&
           scan_number(&cursor, 10, saved) && scan_number(&cursor, 10, fs);
}

static void read_groups(struct arena *arena, const char *cursor, struct proc_cred *out)
{
    uint32_t *groups =
        cursor ? arena_alloc(arena, (strcspn(cursor, "\n") / 2 + 1) * sizeof(*groups)) : NULL;

    out->ngroups = groups ? 0 : -1;
    /* A process keeps the groups that it had outside its namespace. */
    for (uint64_t gid; groups && scan_number(&cursor, 10, &gid);)
        groups[out->ngroups++] = (uint32_t)(gid == out->rgid ? gid : known_id(GROUP_ID, gid));
    out->groups = groups;
}

static void forget_overflow_ids(int directory, struct proc_cred *cred)
{
    uint64_t *const ids[ID_KINDS][4] = {{&cred->ruid, &cred->euid, &cred->suid, &cred->fsuid},
                                        {&cred->rgid, &cred->egid, &cred->sgid, &cred->fsgid}};

    for (enum id_kind kind = 0; kind < ID_KINDS; kind++)
        FOR_EACH(id, ids[kind])
            **id = known_task_id(directory, kind, **id);
}

static int read_cred(struct proc *proc, struct arena *arena, const struct cred_thread *thread,
                     struct proc_cred *out)
{
    const char *status = thread->status;

    if (!scan_ids(find_key(status, "Uid:"), &out->ruid, &out->euid, &out->suid, &out->fsuid) ||
        !scan_ids(find_key(status, "Gid:"), &out->rgid, &out->egid, &out->sgid, &out->fsgid))
        return live_failure(proc, EBADMSG, "status");
    forget_overflow_ids(thread->view.directory, out);
    read_groups(arena, find_key(status, "Groups:"), out);
    read_id_maps(thread->view.directory, arena, out);
    return 0;
}

static const char *read_label(struct arena *arena, int directory)
{
    static __thread bool no_module; /* which is settled at boot */
    char *label;
    const int error = no_module ? EINVAL : read_one_piece(arena, directory, "attr/current", &label);

    no_module = error == EINVAL;
    if (error)
        return NULL;
    label[strcspn(label, "\n")] = '\0';
    return label[0] ? label : NULL;
}

const char *credentials_text(struct arena *arena, int directory, const char *status)
{
    static const char *const keys[] = {
        "Uid:",    "Gid:",    "Groups:",     "CapInh:",  "CapPrm:",         "CapEff:",
        "CapBnd:", "CapAmb:", "NoNewPrivs:", "Seccomp:", "Seccomp_filters:"};
    const char *label = read_label(arena, directory);
    char *text = arena_alloc(arena, strlen(status) + (label ? strlen(label) : 0) + 2);
    char *end = text;

    if (!text)
        return NULL;
    FOR_EACH(key, keys) {
        const char *line = find_key(status, *key);

        if (line)
            end = mempcpy(end, line, strcspn(line, "\n") + 1);
    }
    if (label)
        memcpy(end, label, strlen(label) + 1);
    return text;
}

struct cred_comparison {
    struct proc *proc;
    const char *text;
    struct vector differing; /* of pid_t */
};

static int compare_thread(pid_t tid, int directory, void *context)
{
    AUTO_ARENA struct arena arena = {0};
    struct cred_comparison *comparison = context;
    char *status;
    const int error = read_file(&arena, directory, "status", &status, NULL);

    if (error)
        return live_thread_failure(comparison->proc, error);
    /* A thread that has exited, and so has no VmSize, can do nothing with what it kept. */
    if (!find_key(status, "VmSize:"))
        return 0;
    const char *text = credentials_text(&arena, directory, status);
    if (!text)
        return fail_memory();
    /* The label of a thread that has just ended cannot be read. */
    return equal(text, comparison->text) || thread_has_left(directory)
               ? 0
               : VECTOR_ADD(&comparison->differing, tid);
}

static int find_differing(struct proc *proc, struct arena *arena, const struct cred_thread *thread,
                          struct proc_cred *out)
{
    struct cred_comparison comparison = {
        .proc = proc, .text = credentials_text(arena, thread->view.directory, thread->status)};

    if (!comparison.text)
        return fail_memory();
    const int error = live_walk_tasks(proc, compare_thread, &comparison);
    const size_t count = comparison.differing.count;
    pid_t *tids = count > 0 ? arena_alloc(arena, count * sizeof(*tids)) : NULL;

    if (tids) {
        out->differing = memcpy(tids, comparison.differing.items, count * sizeof(*tids));
        out->ndiffering = (int)count;
    }
    vector_deinit(&comparison.differing);
    return error;
}

int live_cred(struct proc *proc, struct arena *arena, struct proc_cred *out)
{
    SCOPED_CRED_THREAD(thread);

    TRY(cred_thread_open(proc, arena, &thread));
    TRY(read_cred(proc, arena, &thread, out));
    return key_number(thread.status, "Threads:", 10) > 1 ? find_differing(proc, arena, &thread, out)
                                                         : 0;
}

int live_own_cred(struct proc *proc, struct arena *arena, struct proc_cred *out)
{
    SCOPED_CRED_THREAD(thread);

    out->ndiffering = -1;
    TRY(cred_thread_open(proc, arena, &thread));
    return read_cred(proc, arena, &thread, out);
}

/* Skips the forty lines before a group of keys, so that the search for each key need not. */
static const char *skip_to(const char *status, const char *start)
{
    const char *found = strstr(status, start);
    return found ? found : status;
}

int live_priv(struct proc *proc, struct arena *arena, struct proc_priv *out)
{
    static __thread uint64_t last = PROC_UNKNOWN;
    SCOPED_CRED_THREAD(thread);

    if (last == PROC_UNKNOWN)
        last = read_number(AT_FDCWD, "/proc/sys/kernel/cap_last_cap");
    TRY(cred_thread_open(proc, arena, &thread));
    const char *status = skip_to(thread.status, "\nCap");
    *out = (struct proc_priv){
        .effective = key_number(status, "CapEff:", 16),
        .permitted = key_number(status, "CapPrm:", 16),
        .inheritable = key_number(status, "CapInh:", 16),
        .bounding = key_number(status, "CapBnd:", 16),
        .ambient = key_number(status, "CapAmb:", 16),
        .all = last < 63 ? (UINT64_C(2) << last) - 1 : PROC_UNKNOWN,
    };
    return 0;
}

static int dumpable_from_pidfd(struct proc *proc)
{
    enum { DUMPS_AS_USER = 1 << 2, ANY_SETTING = 7 << 1 };
    AUTO_CLOSE const int pidfd = live_pidfd(proc);
    struct pidfd_facts facts;

    if (!ask_pidfd(pidfd, PIDFD_ASK_COREDUMP, &facts) || !(facts.coredump & ANY_SETTING))
        return -1;
    return facts.coredump & DUMPS_AS_USER ? 1 : 0;
}

/* The /proc files of a process that is not dumpable belong to the root of its user namespace. That
 * tells nothing if the process runs as that root anyway. */
static int dumpable(struct proc *proc, struct arena *arena, const struct cred_thread *thread)
{
    const struct live *live = live_of(proc);
    struct proc_cred cred = {0};
    struct task_stat stat;
    struct stat owner;

    if (live->zombie || live->system)
        return -1;
    const int told = dumpable_from_pidfd(proc);
    if (told >= 0 || read_cred(proc, arena, thread, &cred) != 0 || cred.euid == PROC_UNKNOWN ||
        cred.egid == PROC_UNKNOWN || fstatat(thread->view.directory, "status", &owner, 0) != 0)
        return told;
    /* The files of a thread that is exiting belong to root too. */
    if (owner.st_uid != cred.euid || owner.st_gid != cred.egid)
        return read_task_stat(thread->view.directory, "stat", &stat) == 0 && !task_is_leaving(&stat)
                   ? 0
                   : -1;
    for (int i = 0; cred.other_user_ns && i < cred.nuid_map; i++)
        if (cred.uid_map[i].inside == 0 && cred.uid_map[i].outside == cred.euid)
            return -1;
    return cred.euid == 0 && cred.egid == 0 ? -1 : 1;
}

int live_secflags(struct proc *proc, struct arena *arena, struct proc_secflags *out)
{
    const struct live *live = live_of(proc);
    struct task_stat stat;
    SCOPED_CRED_THREAD(thread);

    TRY(cred_thread_open(proc, arena, &thread));
    if (!live->system)
        TRY(live_stat(proc, live->alive_dir, &stat));
    const char *status = skip_to(thread.status, "\nNoNewPrivs");
    const char *label = read_label(arena, thread.view.directory);
    const char *personality = read_first_line(arena, thread.view.directory, "personality");
    *out = (struct proc_secflags){
        .no_new_privs = known_int(key_number(status, "NoNewPrivs:", 10)),
        .seccomp = known_int(key_number(status, "Seccomp:", 10)),
        .seccomp_filters = known_int(key_number(status, "Seccomp_filters:", 10)),
        .dumpable = dumpable(proc, arena, &thread),
        .aslr = !live->system && !stat.has_placeholders
                    ? (stat.field[STAT_FLAGS] & TASK_RANDOMIZE) != 0
                    : -1,
        .personality = number_at(personality, 16),
        .lsm_label = label,
    };
    return 0;
}
