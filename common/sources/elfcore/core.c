/* What the decoders of all systems share. */
#include "sources/elfcore/core.h"

const struct note *core_find_note(const struct core *core, const char *owner, uint32_t type)
{
    for (size_t i = 0; i < core->nnotes; i++)
        if (core->notes[i].type == type && equal(core->notes[i].owner, owner))
            return &core->notes[i];
    return NULL;
}

int core_maps_from_segments(struct snapshot *snapshot)
{
    snapshot->has[PART_MAPS] = true;
    FOR_EACH_IN(const struct segment, segment, &snapshot->segments) {
        struct proc_map map = unknown_map();

        map.start = segment->start;
        map.end = segment->end;
        map.flags = segment->flags | PROC_MAP_SHARING_UNKNOWN;
        TRY(VECTOR_ADD(&snapshot->maps, map));
    }
    return 0;
}
