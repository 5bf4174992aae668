/* The working directory, which takes less than the rest of proc_fs(). */
#include "kernel/deleted.h"
#include "sources/live/live.h"

int live_cwd(struct proc *proc, struct arena *arena, const char **path, bool *deleted)
{
    const struct live *live = live_of(proc);
    struct helper helper = {0};
    SCOPED_VIEW(view);

    if (live->zombie)
        TRY(live_require_user(proc, "working directory"));
    TRY(live_view_open(proc, 0, &view));
    TRY(live_view_require_alive(proc, &view, "working directory"));
    char *found = read_link(arena, view.directory, "cwd");
    if (!found)
        return live_view_result(&view, live_failure(proc, last_errno(), "working directory"));
    *deleted = cut_if_deleted(&helper, view.tid, found, PROC_UNKNOWN);
    helper_deinit(&helper);
    *path = found;
    return 0;
}
