/* The working directory, which takes less than the rest of proc_fs(). */
#include "kernel/deleted.h"
#include "sources/live/live.h"
#include "sources/snapshot/snapshot.h"

static int read_cwd(struct proc *proc, struct arena *arena, char **path)
{
    const struct snapshot *saved = snapshot_of(proc);

    if (saved && !saved->fs.cwd)
        return fail(ENOTSUP, "%s has no working directory%s", saved->kind,
                    equal(saved->system->name, "Linux") ? "; the cores of pcore have it" : "");
    if (saved) {
        *path = arena_strdup(arena, saved->fs.cwd);
        return *path ? 0 : fail_memory();
    }
    if (live_of(proc)->zombie)
        TRY(live_require_user(proc, "working directory"));
    *path = read_link(arena, live_of(proc)->alive_dir, "cwd");
    return *path ? 0 : live_failure(proc, last_errno(), "working directory");
}

static int find_cwd(struct proc *proc, const char **path, bool *deleted)
{
    struct helper helper = {0};
    char *found;

    arena_reset(&proc->records[RECORD_CWD]);
    TRY(read_cwd(proc, &proc->records[RECORD_CWD], &found));
    const bool gone = snapshot_of(proc)
                          ? cut_deleted_mark(found)
                          : cut_if_deleted(&helper, live_of(proc)->alive_tid, found, PROC_UNKNOWN);
    helper_deinit(&helper);
    *path = found;
    if (deleted)
        *deleted = gone;
    return 0;
}

int proc_cwd(struct proc *proc, const char **path, bool *deleted)
{
    return UNLESS_SHORT(find_cwd(proc, path, deleted));
}
