/* Which system a core is from, and what the decoders share. */
#include "sources/elfcore/core.h"

const struct note *find_note(const struct core *core, const char *owner, uint32_t type)
{
    for (size_t i = 0; i < core->nnotes; i++)
        if (core->notes[i].type == type && equal(core->notes[i].owner, owner))
            return &core->notes[i];
    return NULL;
}

int maps_from_segments(struct snapshot *snapshot)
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

/* Some of these have notes with Linux's name too. */
static int refuse_others(const struct core *core)
{
    static const struct {
        const char *owner, *what;
    } others[] = {{"NetBSD", "a NetBSD process"},   {"OpenBSD", "an OpenBSD process"},
                  {"QNX", "a QNX process"},         {"win32", "a Cygwin process"},
                  {"VMCOREINFO", "a Linux kernel"}, {"QEMU", "a virtual machine"},
                  {"Xen", "a virtual machine"}};

    for (size_t i = 0; i < core->nnotes; i++)
        FOR_EACH(other, others)
            if (after_prefix(core->notes[i].owner, other->owner))
                return fail(ENOTSUP,
                            "this is a core of %s; only those of Linux, illumos and FreeBSD "
                            "processes can be read",
                            other->what);
    return 0;
}

int decode_core(const struct core *core)
{
    /* illumos comes before Linux, whose notes have the same name. */
    static const struct core_decoder *const decoders[] = {
        &illumos_decoder,
        &freebsd_decoder,
        &linux_decoder,
    };

    TRY(refuse_others(core));
    for (size_t i = 0; i < sizeof(decoders) / sizeof(void *); i++)
        if (decoders[i]->owns(core)) {
            TRY(decoders[i]->decode(core));
            return snapshot_finish(core->snapshot);
        }
    if (core->nnotes == 0)
        return fail(ENOTSUP, "this core has no notes, so nothing says whose it is");
    return fail(ENOTSUP,
                "this is a core of a system that we do not know: its first note is '%.32s'",
                core->notes[0].owner);
}
