/* Frozen groups. A hybrid host has both freezers. */
#include "sources/live/cgroup/hierarchy.h"
#include "util/scan.h"

static const struct freezer {
    int version;
    const char *controller;
    const char *state, *frozen; /* a file, and its line once every task is frozen */
    const char *order;          /* has 1 if the group itself was told to freeze */
    const char *control, *thaw;
} freezers[] = {
    {2, "", "cgroup.events", "frozen 1", "cgroup.freeze", "cgroup.freeze", "0"},
    {1, "freezer", "freezer.state", "FROZEN", "freezer.self_freezing", "freezer.state", "THAWED"},
};

static bool locate(struct arena *arena, const char *cgroup_file, const struct freezer *freezer,
                   struct cgroup_place *out)
{
    return cgroup_locate(arena, cgroup_file, freezer->controller, out) &&
           out->version == freezer->version;
}

static bool is_frozen(struct arena *arena, const struct freezer *freezer,
                      const struct cgroup_place *place)
{
    return find_key(cgroup_read(arena, place, freezer->state), freezer->frozen) != NULL;
}

bool cgroup_is_frozen(const char *cgroup_file)
{
    AUTO_ARENA struct arena arena = {0};
    struct cgroup_place place;

    FOR_EACH(freezer, freezers)
        if (locate(&arena, cgroup_file, freezer, &place) && is_frozen(&arena, freezer, &place))
            return true;
    return false;
}

bool cgroup_find_freeze(struct arena *arena, const char *cgroup_file, struct cgroup_freeze *out)
{
    FOR_EACH(freezer, freezers) {
        struct cgroup_place place;

        if (!locate(arena, cgroup_file, freezer, &place))
            continue;
        *out = (struct cgroup_freeze){
            .group = is_frozen(arena, freezer, &place) ? place.group : NULL, .thaw = freezer->thaw};
        /* The outermost, since nothing below it thaws before it does. */
        do {
            if (number_at(cgroup_read(arena, &place, freezer->order), 10) == 1) {
                out->group = place.group;
                out->file = cgroup_file_path(arena, &place, freezer->control);
            }
        } while (cgroup_ascend(arena, &place));
        if (out->group)
            return true;
    }
    return false;
}
