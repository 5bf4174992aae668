/*
 * The code of a watched process. Under the perf engine a hit is named after the fact, when the
 * process may have crashed or called exec. So its objects are opened beforehand, through a handle
 * of their own, and that view is replaced only by one that is known to be whole.
 */
#include "symbols/module.h"
#include "symbols/space.h"
#include "watch/target.h"

static int open_view(struct watch_target *target, struct proc **out)
{
    struct space *space;

    TRY(proc_open_pid(target->process.pid, 0, out));
    TRY(space_of(*out, &space));
    FOR_EACH_IN(struct region, region, &space->regions)
        region_module(space, region);
    modules_end_helper();
    return proc_verify(target->proc);
}

void renew_code_view(struct watch_target *target)
{
    enum { RENEWAL_SHARE = 10 };
    const uint64_t began = monotonic_ns();
    struct proc *view = NULL;
    const bool is_whole = open_view(target, &view) == 0;

    proc_close(is_whole ? target->view : view);
    target->view = is_whole ? view : target->view;
    target->view_read_at = began;
    target->view_due = began + MAX(RENEWAL_SHARE * (monotonic_ns() - began), NS_PER_SEC);
}

/* A library can be unloaded, and another take its place, with no sign to us. */
void update_code_view(struct watch_target *target, uint64_t pc, uint64_t time)
{
    const struct region *region = target->view ? space_region(target->view->space, pc) : NULL;

    if (time > (region && region->code ? target->view_due : target->view_read_at))
        renew_code_view(target);
}

static bool holds_area(const struct watch_target *target, const struct region *region)
{
    const char *path = region->code->path;

    for (size_t i = 0; path && i < target->process.nareas; i++)
        if (target->process.areas[i].place.module &&
            equal(target->process.areas[i].place.module, path))
            return true;
    return false;
}

void read_symbols_ahead(struct watch_target *target, bool of_every_object)
{
    struct space *space;

    read_names_ahead(target->proc, true);
    if (space_of(target->proc, &space) != 0)
        return;
    FOR_EACH_IN(struct region, region, &space->regions)
        if (region->code && (of_every_object || holds_area(target, region)) &&
            region_module(space, region))
            module_read_ahead(region->module, true);
    modules_end_helper();
}
