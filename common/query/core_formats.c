#include "query/core_formats.h"

#include "sources/freebsd/core.h"
#include "sources/illumos/core.h"
#include "sources/linux/core.h"

/* Some of these cores also have notes of the owner "CORE", and would pass for Linux's. */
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
    /* illumos comes before Linux, since the notes of both have the owner "CORE". */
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

int core_open(int fd, const char *path, struct proc **out)
{
    return elfcore_open(fd, path, decode_core, out);
}
