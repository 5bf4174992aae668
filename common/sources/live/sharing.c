/* Sorts the threads by what each can have for itself. */
#include "kernel/kcmp.h"
#include "sources/live/fd/owners.h"

#include <search.h>
#include <stdio.h>

static const char *link_text(struct arena *arena, int directory, const char *name)
{
    return read_link(arena, directory, name);
}

static const char *file_text(struct arena *arena, int directory, const char *name)
{
    char *text;

    return read_file(arena, directory, name, &text, NULL) == 0 ? text : NULL;
}

static const char *status_line(struct arena *arena, int directory, const char *key)
{
    const char *status = file_text(arena, directory, "status");
    const char *line = status ? find_key(status, key) : NULL;

    return line ? arena_strndup(arena, line, strcspn(line, "\n")) : NULL;
}

static const char *credentials(struct arena *arena, int directory, const char *name)
{
    const char *status = file_text(arena, directory, name);

    return status ? credentials_text(arena, directory, status) : NULL;
}

/* Two threads are alike in one of these if its text is the same for both. */
static const struct aspect_reader {
    enum proc_aspect aspect;
    bool follows_fs; /* it cannot differ between threads that share CLONE_FS */
    const char *(*read)(struct arena *, int directory, const char *name);
    const char *name;
} readers[] = {
    {PROC_ASPECT_CWD, true, link_text, "cwd"},
    {PROC_ASPECT_ROOT, true, link_text, "root"},
    {PROC_ASPECT_UMASK, true, status_line, "Umask:"},
    {PROC_ASPECT_CRED, false, credentials, "status"},
    {PROC_ASPECT_PERSONALITY, false, file_text, "personality"},
    {PROC_ASPECT_CGROUP, false, file_text, "cgroup"},
    {PROC_ASPECT_MNT_NS, true, namespace_link, "mnt"},
    {PROC_ASPECT_NET_NS, false, namespace_link, "net"},
    {PROC_ASPECT_UTS_NS, false, namespace_link, "uts"},
    {PROC_ASPECT_IPC_NS, false, namespace_link, "ipc"},
    {PROC_ASPECT_CGROUP_NS, false, namespace_link, "cgroup"},
};

/* A text, and the first thread that was seen to have it. */
struct variant {
    enum proc_aspect aspect;
    const char *text;
    pid_t owner;
};

struct sharing_walk {
    struct proc *proc;
    unsigned aspects, follow_fs;
    const char *main_text[PROC_ASPECTS];
    void *variants; /* a tree of struct variant */
    struct arena arena, scratch;
    struct fd_tables tables;
    sharing_visitor *visit;
    void *context;
};

static int compare_variants(const void *a, const void *b)
{
    const struct variant *one = a;
    const struct variant *other = b;

    return one->aspect != other->aspect ? COMPARE(one->aspect, other->aspect)
                                        : strcmp(one->text, other->text);
}

static int find_owner(struct sharing_walk *walk, const struct variant *wanted, pid_t *out)
{
    struct variant **found = tfind(wanted, &walk->variants, compare_variants);

    if (!found) {
        struct variant *variant = arena_alloc(&walk->arena, sizeof(*variant));
        const char *text = arena_strdup(&walk->arena, wanted->text);

        if (!variant || !text)
            return fail_memory();
        *variant = (struct variant){wanted->aspect, text, wanted->owner};
        if (!(found = tsearch(variant, &walk->variants, compare_variants)))
            return fail_memory();
    }
    *out = (*found)->owner;
    return 0;
}

static int compare_texts(struct sharing_walk *walk, int directory, struct proc_sharing *row)
{
    FOR_EACH(reader, readers) {
        const char **main_text = &walk->main_text[reader->aspect];
        pid_t *like = &row->like[reader->aspect];

        if (!(walk->aspects >> reader->aspect & 1) || *like == 0)
            continue;
        const char *text = reader->read(&walk->scratch, directory, reader->name);
        /* The process may have changed it, for all of its threads, since the last look. */
        if (text && (!*main_text || !equal(text, *main_text))) {
            const char *now =
                reader->read(&walk->scratch, live_of(walk->proc)->alive_dir, reader->name);

            if (now && (!*main_text || !equal(now, *main_text)))
                *main_text = arena_strdup(&walk->arena, now);
        }
        if (text && *main_text && equal(text, *main_text))
            *like = 0;
        else if (text && *main_text)
            TRY(find_owner(walk, &(struct variant){reader->aspect, text, row->tid}, like));
    }
    return 0;
}

static bool is_like_main(const struct proc_sharing *row, unsigned aspects)
{
    for (int aspect = 0; aspect < PROC_ASPECTS; aspect++)
        if ((aspects >> aspect & 1) && row->like[aspect] != 0)
            return false;
    return true;
}

/* For most threads kcmp() settles these, and nothing of theirs has to be opened. */
static void compare_objects(const struct sharing_walk *walk, struct proc_sharing *row)
{
    const pid_t main_thread = live_of(walk->proc)->alive_tid;

    if ((walk->aspects >> PROC_ASPECT_FILES & 1) &&
        compare_tasks(row->tid, main_thread, SHARED_FILES) == ORDER_SAME)
        row->like[PROC_ASPECT_FILES] = 0;
    if (!walk->follow_fs || compare_tasks(row->tid, main_thread, SHARED_FS) != ORDER_SAME)
        return;
    FOR_EACH(reader, readers)
        if (reader->follows_fs)
            row->like[reader->aspect] = 0;
}

static int sort_thread(int tid, const char *name, void *context)
{
    struct sharing_walk *walk = context;
    const struct live *live = live_of(walk->proc);
    struct proc_sharing row = uniform_sharing(tid, tid == live->alive_tid ? 0 : -1);
    pid_t *table = &row.like[PROC_ASPECT_FILES];
    char path[32];

    if (tid != live->alive_tid && tid == walk->proc->pid)
        return 0;
    if (tid != live->alive_tid)
        compare_objects(walk, &row);
    if (is_like_main(&row, walk->aspects))
        return walk->visit(&row, walk->context);
    snprintf(path, sizeof(path), "task/%s", name);
    AUTO_CLOSE const int directory = openat(live->dir, path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0)
        return live_thread_failure(walk->proc, last_errno());
    arena_reset(&walk->scratch);
    if ((walk->aspects >> PROC_ASPECT_FILES & 1) && *table != 0)
        TRY(find_table_owner(&walk->tables, tid, directory, table));
    TRY(compare_texts(walk, directory, &row));
    /* A thread that is exiting lets go of these things, and would seem to differ. */
    if (!is_like_main(&row, walk->aspects) && thread_has_left(directory))
        return 0;
    return walk->visit(&row, walk->context);
}

static void keep_variant(void *variant)
{
    (void)variant;
}

int live_walk_sharing(struct proc *proc, unsigned aspects, sharing_visitor *visit, void *context)
{
    const struct live *live = live_of(proc);
    struct sharing_walk walk = {.proc = proc,
                                .aspects = aspects,
                                .tables = {.proc = proc},
                                .visit = visit,
                                .context = context};
    const struct proc_sharing only = uniform_sharing(live->alive_tid, 0);
    struct task_stat stat;

    if (live->zombie)
        return 0;
    TRY(live_stat(proc, live->dir, &stat));
    if (stat.field[STAT_THREADS] == 1)
        return visit(&only, context);
    FOR_EACH(reader, readers)
        walk.follow_fs |= aspects & (unsigned)reader->follows_fs << reader->aspect;
    const int error = live_walk_tids(proc, sort_thread, &walk);
    tdestroy(walk.variants, keep_variant);
    vector_deinit(&walk.tables.owners);
    arena_deinit(&walk.arena);
    arena_deinit(&walk.scratch);
    return error;
}
