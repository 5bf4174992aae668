/*
 * The note readers of every system. An input is the start of an ELF header, and for each note a
 * mark, its type, its owner with a NUL, and its bytes: see split_notes.py. Since no length is
 * written, a mutation can resize one note and leave the others whole.
 */
#include "fuzz.h"
#include "query/core_formats.h"

static const char mark[] = "<note>";

/* Each note is an allocation of its exact size, and is gone before the first query. */
static void add_note(struct core *core, struct vector *notes, struct reader bytes)
{
    const char *owner = read_text(bytes, 4, bytes.size, &core->snapshot->arena);

    if (!owner)
        return;
    struct note note = {owner, (uint32_t)read_unsigned(bytes, 0, 4),
                        reader_from(bytes, 4 + strlen(owner) + 1)};
    if (note.data.size > 0) {
        uint8_t *copy = malloc(note.data.size);

        require(copy);
        note.data.bytes = memcpy(copy, note.data.bytes, note.data.size);
    }
    require(VECTOR_ADD(notes, note) == 0);
}

static size_t until_mark(struct reader bytes)
{
    const uint8_t *found = memmem(bytes.bytes, bytes.size, mark, strlen(mark));
    return found ? (size_t)(found - bytes.bytes) : bytes.size;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    enum { MACHINE = offsetof(GElf_Ehdr, e_machine), HEADER = offsetof(GElf_Ehdr, e_version) };
    AUTO_VECTOR struct vector notes = {0};
    struct core core = {.header.e_type = ET_CORE};

    if (size < HEADER)
        return 0;
    struct reader rest = {data, size, data[EI_CLASS] == ELFCLASS64 ? 8 : 4,
                          data[EI_DATA] == ELFDATA2MSB};
    require(snapshot_create(&core_source, "notes", &core.snapshot) == 0);
    struct snapshot *snapshot = core.snapshot;
    memcpy(core.header.e_ident, data, EI_NIDENT);
    core.header.e_machine = (uint16_t)read_unsigned(rest, MACHINE, 2);
    snapshot->big_endian = rest.big_endian;
    snapshot->status.word_size = rest.word;
    snapshot->status.arch = machine_name(core.header.e_machine, rest.word);
    core.cpu = rest.big_endian ? NULL : cpu_named(snapshot->status.arch);
    for (rest = reader_from(rest, HEADER); rest.size > 0;) {
        const size_t length = until_mark(rest);

        add_note(&core, &notes, reader_part(rest, 0, length));
        rest = reader_from(rest, length + strlen(mark));
    }
    core.notes = notes.items;
    core.nnotes = notes.count;
    const int error = decode_core(&core);
    FOR_EACH_IN(struct note, note, &notes)
        free((void *)note->data.bytes);
    if (!error)
        query_saved(snapshot->proc);
    proc_close(snapshot->proc);
    return 0;
}
