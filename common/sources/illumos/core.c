/* The notes and sections of an illumos core. */
#include "sources/illumos/core.h"
#include "sources/illumos/illumos.h"

enum { NOTE_OLD_STATUS = 1, NOTE_OLD_PSINFO = 3, NOTE_PSTATUS = 10, NOTE_PSINFO = 13 };

struct note_kind {
    uint32_t type;
    const char *what;
    illumos_decode *decode;
};

/* These are read in this order, whatever the file's is. */
static const struct note_kind process_notes[] = {
    {19, "its note of privilege names", illumos_decode_priv_names},
    {21, "its note of the zone", illumos_decode_zonename},
    {NOTE_PSINFO, "its psinfo note", illumos_decode_psinfo},
    {NOTE_PSTATUS, "its status note", illumos_decode_status},
    {5, "its note of the platform", illumos_decode_platform},
    {15, "its utsname note", illumos_decode_utsname},
    {20, "its note of the content", illumos_decode_content},
    {6, "its auxv note", illumos_decode_auxv},
    {14, "its cred note", illumos_decode_cred},
    {18, "its priv note", illumos_decode_priv},
    {24, "its secflags note", illumos_decode_secflags},
    {26, "its upanic note", illumos_decode_upanic},
    {27, "its cwd note", illumos_decode_cwd},
};

/* These are read in the file's order: xregs and spymaster belong to the thread before them. */
static const struct note_kind repeated_notes[] = {
    {22, "an fdinfo note", illumos_decode_core_fdinfo},
    {17, "an lwpsinfo note", illumos_decode_lwpsinfo},
    {16, "an lwpstatus note", illumos_decode_lwpstatus},
    {25, "an lwpname note", illumos_decode_lwpname},
    {4, "an xregs note", illumos_decode_xregs},
    {23, "a spymaster note", illumos_decode_spymaster},
};

/* Linux's notes have the same owner, "CORE". But it lacks illumos's newer types of note, and its
 * older ones have other sizes. */
static bool owns(const struct core *core)
{
    const struct note *psinfo = core_find_note(core, "CORE", NOTE_PSINFO);
    const struct note *status = core_find_note(core, "CORE", NOTE_PSTATUS);
    const struct note *old = core_find_note(core, "CORE", NOTE_OLD_PSINFO);

    return (old && old->data.size == by_model(old->data, 328, 260)) ||
           (psinfo && psinfo->data.size >= at(psinfo->data, (struct model_offset)PSINFO_SIZE)) ||
           (status && status->data.size >= at(status->data, (struct model_offset)STATUS_SIZE));
}

static int decode_note(struct illumos *illumos, const struct note_kind *kind,
                       const struct note *note)
{
    return note && note->type == kind->type && equal(note->owner, "CORE")
               ? illumos_tolerate(illumos, kind->decode(illumos, note->data), kind->what)
               : 0;
}

/* The old notes hold a part of what the new ones do. They come first in the file, so a core that is
 * cut may have no others. */
static int decode_old_notes(struct illumos *illumos, const struct core *core)
{
    static const struct note_kind psinfo = {NOTE_OLD_PSINFO, "its old psinfo note",
                                            illumos_decode_old_psinfo};
    static const struct note_kind status = {NOTE_OLD_STATUS, "an old status note",
                                            illumos_decode_old_status};

    if (!core_find_note(core, "CORE", NOTE_PSINFO))
        TRY(decode_note(illumos, &psinfo, core_find_note(core, "CORE", NOTE_OLD_PSINFO)));
    for (size_t i = 0; i < core->nnotes; i++)
        TRY(decode_note(illumos, &status, &core->notes[i]));
    return 0;
}

static bool is_in_file(const struct core *core, const GElf_Shdr *section)
{
    return section->sh_offset <= core->size && section->sh_size <= core->size - section->sh_offset;
}

static int find_symbols(const struct core *core)
{
    for (Elf_Scn *section = NULL; core->elf && (section = elf_nextscn(core->elf, section));) {
        GElf_Shdr table;
        GElf_Shdr names;

        if (!gelf_getshdr(section, &table) ||
            (table.sh_type != SHT_SYMTAB && table.sh_type != SHT_DYNSYM) ||
            !gelf_getshdr(elf_getscn(core->elf, table.sh_link), &names))
            continue;
        const struct saved_symbols symbols = {table.sh_addr,   table.sh_type == SHT_DYNSYM,
                                              table.sh_offset, table.sh_size,
                                              names.sh_offset, names.sh_size};
        if (is_in_file(core, &table) && is_in_file(core, &names))
            TRY(VECTOR_ADD(&core->snapshot->symbols, symbols));
        else
            add_warning(core->snapshot->proc, "some of its symbol tables are cut off");
    }
    return 0;
}

/* The kernel marks a segment that it could not write, and may put the reason in its place. */
static void drop_failed_segments(struct snapshot *snapshot)
{
    enum { FAILURE = 0x100000, KILLED = 0x200000, SIGINFO = 0x400000 };

    FOR_EACH_IN(struct segment, segment, &snapshot->segments) {
        if (!(segment->elf_flags & (FAILURE | KILLED | SIGINFO)))
            continue;
        segment->present = 0;
        add_warning(snapshot->proc, "%s",
                    segment->elf_flags & FAILURE ? "some memory could not be written to the core"
                                                 : "a signal cut the writing of the core short");
    }
}

static int decode(const struct core *core)
{
    struct snapshot *snapshot = core->snapshot;
    AUTO_ILLUMOS struct illumos illumos;

    illumos_start(&illumos, snapshot);
    snapshot->kind = "this illumos core";
    snapshot->remedy[PART_USAGE] = snapshot->remedy[PART_LUSAGE] = snapshot->remedy[PART_XMAPS] =
        snapshot->remedy[PART_RMAPS] = snapshot->remedy[PART_PAGES] =
            "a copy of its /proc directory would";
    FOR_EACH(kind, process_notes)
        TRY(decode_note(&illumos, kind, core_find_note(core, "CORE", kind->type)));
    for (size_t i = 0; i < core->nnotes; i++)
        FOR_EACH(kind, repeated_notes)
            TRY(decode_note(&illumos, kind, &core->notes[i]));
    TRY(decode_old_notes(&illumos, core));
    drop_failed_segments(snapshot);
    TRY(core_maps_from_segments(snapshot));
    TRY(find_symbols(core));
    return illumos_finish(&illumos);
}

const struct core_decoder illumos_decoder = {owns, decode};
