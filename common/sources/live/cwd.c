/* The working directory, which takes less than the rest of proc_fs(). */
#include "kernel/deleted.h"
#include "sources/live/live.h"

int live_cwd(struct proc *proc, struct arena *arena, const char **path, bool *deleted)
{
    const struct live *live = live_of(proc);
    struct helper helper = {0};

    if (live->zombie)
        TRY(live_require_user(proc, "working directory"));
    char *found = read_link(arena, live->alive_dir, "cwd");
    if (!found)
        return live_failure(proc, last_errno(), "working directory");
    *deleted = cut_if_deleted(&helper, live->alive_tid, found, PROC_UNKNOWN);
    helper_deinit(&helper);
    *path = found;
    return 0;
}
