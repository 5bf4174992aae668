/* FreeBSD's cores: which notes are read and in what order, and the small ones. */
#include "sources/freebsd/core.h"
#include "sources/freebsd/freebsd.h"

#include <sys/resource.h>
#include <sys/sysmacros.h>

const char *freebsd_text(const struct freebsd *decoder, struct reader reader, uint64_t offset,
                         uint64_t size)
{
    const char *text = read_text(reader, offset, size, &decoder->snapshot->arena);
    return text && *text ? text : NULL;
}

uint64_t freebsd_device(struct reader reader, uint64_t offset, uint64_t narrow_offset)
{
    const uint64_t wide = read_unsigned(reader, offset, 8);
    const uint64_t narrow = read_unsigned(reader, narrow_offset, 4);
    const uint64_t device = wide ? wide : narrow;

    if (device == PROC_UNKNOWN || device == UINT32_MAX)
        return PROC_UNKNOWN;
    return makedev((unsigned)((device >> 32 & 0xffffff00) | (device >> 8 & 0xff)),
                   (unsigned)((device >> 24 & 0xff00) | (device & 0xffff00ff)));
}

static int read_psinfo(struct freebsd *decoder, struct reader note)
{
    enum { NAME_SIZE = 17, ARGUMENTS_SIZE = 81, PID = 100 };
    struct snapshot *snapshot = decoder->snapshot;
    const struct reader rest = reader_from(note, by_model(note, 16, 8));
    const pid_t pid = read_int(rest, PID); /* padding in old releases */

    snapshot->psinfo.pid = pid > 0 ? pid : -1;
    snapshot->psinfo.comm = freebsd_text(decoder, rest, 0, NAME_SIZE);
    snapshot_split_arguments(snapshot, freebsd_text(decoder, rest, NAME_SIZE, ARGUMENTS_SIZE));
    return 0;
}

static int read_auxv(struct freebsd *decoder, struct reader vector)
{
    struct snapshot *snapshot = decoder->snapshot;

    TRY(snapshot_add_auxv(snapshot, vector, vector.word));
    const uint64_t page_size = snapshot_aux(snapshot, AT_PAGESZ);
    const uint64_t path = snapshot_aux(snapshot, FREEBSD_AT_EXECPATH);
    decoder->page_size = page_size ? page_size : PROC_UNKNOWN;
    decoder->clock = snapshot_aux(snapshot, FREEBSD_AT_TIMEKEEP);
    snapshot->executable = path ? snapshot_string(snapshot, path) : NULL;
    return 0;
}

/* The structure has a pointer and a count for the arguments, and then for the environment. */
static int read_ps_strings(struct freebsd *decoder, struct reader note)
{
    struct snapshot *snapshot = decoder->snapshot;
    const uint64_t address = decoder->ps_strings = read_word(note, 0);
    const uint64_t vector = snapshot_word(snapshot, address);

    if (vector == PROC_UNKNOWN)
        return 0;
    const char *const *argv = snapshot_strings(snapshot, vector);
    if (argv && argv[0])
        snapshot->psinfo.argv = argv;
    snapshot->envp = snapshot_word(snapshot, address + 2 * (uint64_t)note.word);
    return 0;
}

static int read_umask(struct freebsd *decoder, struct reader note)
{
    decoder->snapshot->fs.umask = reader_has(note, 0, 2) ? (int)read_unsigned(note, 0, 2) : -1;
    return 0;
}

static uint64_t read_limit(struct reader note, uint64_t offset)
{
    const uint64_t limit = read_unsigned(note, offset, 8);
    return limit >= INT64_MAX ? PROC_UNLIMITED : limit;
}

static int read_limits(struct freebsd *decoder, struct reader note)
{
#define BOTH(limit)                                                                                \
    {                                                                                              \
        .name = #limit, .resource = (limit)                                                        \
    }
#define ITS_OWN(limit)                                                                             \
    {                                                                                              \
        .name = #limit, .resource = -1                                                             \
    }
    static const struct proc_rlimit limits[] = {
        BOTH(RLIMIT_CPU),       BOTH(RLIMIT_FSIZE),      BOTH(RLIMIT_DATA),
        BOTH(RLIMIT_STACK),     BOTH(RLIMIT_CORE),       BOTH(RLIMIT_RSS),
        BOTH(RLIMIT_MEMLOCK),   BOTH(RLIMIT_NPROC),      BOTH(RLIMIT_NOFILE),
        ITS_OWN(RLIMIT_SBSIZE), BOTH(RLIMIT_AS),         ITS_OWN(RLIMIT_NPTS),
        ITS_OWN(RLIMIT_SWAP),   ITS_OWN(RLIMIT_KQUEUES), ITS_OWN(RLIMIT_UMTXP),
        ITS_OWN(RLIMIT_PIPEBUF)};
    enum { PAIR = 16 };

    for (size_t i = 0; i < MIN(COUNT(limits), note.size / PAIR); i++) {
        struct proc_rlimit limit = limits[i];

        limit.soft = read_limit(note, i * PAIR);
        limit.hard = read_limit(note, i * PAIR + PAIR / 2);
        limit.used = PROC_UNKNOWN;
        TRY(VECTOR_ADD(&decoder->snapshot->limits, limit));
    }
    return 0;
}

static int read_release(struct freebsd *decoder, struct reader note)
{
    add_known(&decoder->misc, "program_release", PROC_VALUE_UINT, read_unsigned(note, 0, 4));
    return 0;
}

static int decode(const struct core *core)
{
    /* Each step may rely on those before it, and replace what they found with something better. */
    static const struct {
        enum freebsd_note type;
        int (*read)(struct freebsd *, struct reader);
    } steps[] = {
        {FREEBSD_PRPSINFO, read_psinfo},     {FREEBSD_OSREL, read_release},
        {FREEBSD_AUXV, read_auxv},           {FREEBSD_PSSTRINGS, read_ps_strings},
        {FREEBSD_PROC, freebsd_read_proc},   {FREEBSD_GROUPS, freebsd_read_groups},
        {FREEBSD_UMASK, read_umask},         {FREEBSD_RLIMIT, read_limits},
        {FREEBSD_FILES, freebsd_read_files}, {FREEBSD_VMMAP, freebsd_read_maps},
    };
    struct snapshot *snapshot = core->snapshot;
    struct freebsd decoder = {.core = core,
                              .snapshot = snapshot,
                              .misc = build_root(&snapshot->arena, PROC_VALUE_RECORD),
                              .release = -1,
                              .page_size = PROC_UNKNOWN,
                              .ps_strings = PROC_UNKNOWN};

    snapshot->system = &freebsd_system;
    snapshot->kind = "this FreeBSD core";
    snapshot->status.misc = decoder.misc.parent;
    TRY(freebsd_read_threads(&decoder));
    add_known(&decoder.misc, "kernel_release", PROC_VALUE_UINT,
              decoder.release > 0 ? (uint64_t)decoder.release : PROC_UNKNOWN);
    FOR_EACH(step, steps) {
        const struct note *note = core_find_note(core, "FreeBSD", step->type);
        const size_t skipped = step->type >= FREEBSD_PROC ? STRUCT_SIZE_FIELD : 0;

        if (note)
            TRY(step->read(&decoder, reader_from(note->data, skipped)));
    }
    return snapshot->has[PART_MAPS] ? 0 : core_maps_from_segments(snapshot);
}

static bool owns(const struct core *core)
{
    return core->header.e_ident[EI_OSABI] == ELFOSABI_FREEBSD ||
           core_find_note(core, "FreeBSD", FREEBSD_PRPSINFO);
}

const struct core_decoder freebsd_decoder = {owns, decode};
