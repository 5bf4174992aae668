/* The container of a core: its segments and its notes, as far as the file holds them. */
#include <inttypes.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "sources/elfcore/core.h"
#include "sources/elfcore/unpack.h"

/* A sparse file can claim any size at no cost to its maker, so these are limited, to far more than
 * a real core has. */
enum { MOST_SEGMENTS = 1 << 24, MOST_NOTE_BYTES = 1 << 30, MOST_NOTES = 1 << 22 };

struct core_loader {
    struct core core;
    struct vector notes;
    uint64_t note_bytes;
    uint64_t expected_size; /* the size that the headers say it has */
    char *image;            /* the file, if libelf reads it from memory; or NULL */
};

static int fail_not_elf(int fd, uint64_t size)
{
    static const struct {
        const char *magic, *what;
    } kinds[] = {
        {ELFMAG, "an ELF file whose header is cut or damaged"},
        {"#!", "a script, not a core; give a pid or a core"},
        {"MDMP", "a minidump, not an ELF core"},
        {"\xcf\xfa\xed\xfe", "a Mach-O file of macOS, not an ELF core"},
        {"KDUMP", "a dump of a kernel, not of a process; crash(8) reads it"},
        {"ProblemType:", "a report of Apport; apport-unpack takes the core out of it"},
        {"BZh", "compressed with bzip2; unpack it first"},
        {"\x02\x21\x4c\x18", "in the legacy format of lz4; unpack it first"},
        {"PK\x03\x04", "a zip archive; unpack it first"},
    };
    char start[264] = "";

    if (size == 0)
        return fail(ENOTSUP, "this file is empty; was the limit on cores 0, or the disk full?");
    if (pread(fd, start, sizeof(start) - 1, 0) < 0)
        return fail_errno("cannot read it");
    FOR_EACH(kind, kinds)
        if (after_prefix(start, kind->magic))
            return fail(ENOTSUP, "this file is %s", kind->what);
    return fail(ENOTSUP,
                after_prefix(start + 257, "ustar")
                    ? "this file is a tar archive; unpack it first"
                    : "this file is not a core: it is not an ELF file; give a pid or a core");
}

static int check_type(const GElf_Ehdr *header)
{
    static const struct name types[] = {{ET_EXEC, "an executable", 0},
                                        {ET_DYN, "an executable or a shared library", 0},
                                        {ET_REL, "an object file", 0},
                                        END_NAMES};
    const char *type = name_of(types, header->e_type);

    return header->e_type == ET_CORE
               ? 0
               : fail(ENOTSUP, "this file is %s, not a core; give a pid or a core",
                      type ? type : "an ELF file of an unknown type");
}

static uint64_t bytes_in_file(const struct core *core, uint64_t offset, uint64_t size)
{
    return offset < core->size ? MIN(size, core->size - offset) : 0;
}

static void expect_bytes(struct core_loader *loader, uint64_t offset, uint64_t size)
{
    if (size > 0)
        loader->expected_size = MAX(loader->expected_size, offset + MIN(size, UINT64_MAX - offset));
}

static Elf_Data *chunk(const struct core *core, uint64_t offset, uint64_t size, Elf_Type type)
{
    errno = 0;
    Elf_Data *data = size ? elf_getdata_rawchunk(core->elf, (int64_t)offset, size, type) : NULL;

    note_shortage(data ? 0 : errno);
    return data;
}

static int add_notes(struct core_loader *loader, const GElf_Phdr *segment)
{
    struct snapshot *snapshot = loader->core.snapshot;
    const uint64_t size =
        bytes_in_file(&loader->core, segment->p_offset,
                      MIN(segment->p_filesz, MOST_NOTE_BYTES - loader->note_bytes));
    Elf_Data *data = chunk(&loader->core, segment->p_offset, size, ELF_T_NHDR);
    const struct reader all = {data ? data->d_buf : NULL, data ? data->d_size : 0,
                               (uint8_t)snapshot->status.word_size, snapshot->big_endian};
    size_t at = 0;
    size_t name;
    size_t value;
    GElf_Nhdr header;

    loader->note_bytes += size;
    for (size_t next; data && loader->notes.count < MOST_NOTES &&
                      (next = gelf_getnote(data, at, &header, &name, &value)) > 0;
         at = next) {
        const struct note note = {read_text(all, name, header.n_namesz, &snapshot->arena),
                                  header.n_type, reader_part(all, value, header.n_descsz)};
        /* Zeros pad the notes of some writers. */
        if (note.owner)
            TRY(VECTOR_ADD(&loader->notes, note));
    }
    if (size == segment->p_filesz && size - at >= sizeof(header))
        add_warning(snapshot->proc, "its notes are damaged from byte %" PRIu64 " on",
                    segment->p_offset + at);
    return 0;
}

static int add_segment(struct core_loader *loader, const GElf_Phdr *header)
{
    const struct segment segment = {
        .start = header->p_vaddr,
        .end = header->p_vaddr + header->p_memsz,
        .offset = header->p_offset,
        .present =
            bytes_in_file(&loader->core, header->p_offset, MIN(header->p_filesz, header->p_memsz)),
        .flags = (header->p_flags & PF_R ? PROC_MAP_READ : 0) |
                 (header->p_flags & PF_W ? PROC_MAP_WRITE : 0) |
                 (header->p_flags & PF_X ? PROC_MAP_EXEC : 0),
        .elf_flags = header->p_flags};

    if (header->p_type != PT_NOTE && header->p_type != PT_LOAD)
        return 0;
    expect_bytes(loader, header->p_offset, header->p_filesz);
    if (header->p_type == PT_NOTE)
        return add_notes(loader, header);
    return segment.end > segment.start ? VECTOR_ADD(&loader->core.snapshot->segments, segment) : 0;
}

/* gelf_getphdr() gives nothing of a table that is cut, so the table is read as data. */
static GElf_Phdr program_header(const struct core *core, const Elf_Data *table, size_t index)
{
    if (core->snapshot->status.word_size == 8)
        return ((const Elf64_Phdr *)table->d_buf)[index];
    const Elf32_Phdr *narrow = (const Elf32_Phdr *)table->d_buf + index;
    return (GElf_Phdr){narrow->p_type,  narrow->p_flags,  narrow->p_offset, narrow->p_vaddr,
                       narrow->p_paddr, narrow->p_filesz, narrow->p_memsz,  narrow->p_align};
}

/* Linux puts a count of PN_XNUM or more in a section header at the very end of the file. If that is
 * cut off, the table is taken to end where the data of its first segment begins. */
static uint64_t count_segments(const struct core *core, size_t entry)
{
    const uint64_t start = core->header.e_phoff;
    GElf_Shdr first;

    if (core->header.e_phnum != PN_XNUM)
        return core->header.e_phnum;
    if (gelf_getshdr(elf_getscn(core->elf, 0), &first) && first.sh_info >= PN_XNUM)
        return first.sh_info;
    const Elf_Data *one = chunk(core, start, entry, ELF_T_PHDR);
    const uint64_t end = one ? program_header(core, one, 0).p_offset : 0;
    return end > start ? (end - start) / entry : PN_XNUM;
}

static int read_segments(struct core_loader *loader)
{
    const struct core *core = &loader->core;
    const size_t entry = gelf_fsize(core->elf, ELF_T_PHDR, 1, EV_CURRENT);
    const uint64_t size = MIN(count_segments(core, entry), MOST_SEGMENTS) * entry;
    const size_t count = bytes_in_file(core, core->header.e_phoff, size) / entry;

    if (core->header.e_phentsize != entry)
        return fail(EINVAL, "this core's header is damaged");
    expect_bytes(loader, core->header.e_phoff, size);
    const Elf_Data *table = chunk(core, core->header.e_phoff, count * entry, ELF_T_PHDR);
    for (size_t i = 0; table && i < MIN(count, table->d_size / entry); i++) {
        const GElf_Phdr header = program_header(core, table, i);

        TRY(add_segment(loader, &header));
    }
    vector_sort(&core->snapshot->segments, sizeof(struct segment));
    return 0;
}

/* Solaris 8 leaves the version of ELF at 0, and libelf refuses that. So libelf is given a private
 * mapping of such a file, in which the version is put right. */
static int mend_version(struct core_loader *loader)
{
    const struct core *core = &loader->core;
    char ident[EI_NIDENT];

    if (pread(core->snapshot->fd, ident, sizeof(ident), 0) != sizeof(ident) ||
        memcmp(ident, ELFMAG, SELFMAG) != 0 || ident[EI_VERSION] != EV_NONE ||
        core->size < sizeof(Elf64_Ehdr))
        return 0;
    char *image = mmap(NULL, core->size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_NORESERVE,
                       core->snapshot->fd, 0);
    if (image == MAP_FAILED)
        return fail_errno("cannot map it");
    image[EI_VERSION] = EV_CURRENT;
    loader->image = image;
    return 0;
}

static int read_core(struct core_loader *loader)
{
    struct core *core = &loader->core;
    struct snapshot *snapshot = core->snapshot;
    struct stat file;

    const bool is_pipe = fstat(snapshot->fd, &file) == 0 && S_ISFIFO(file.st_mode);
    TRY(unpack_core(snapshot->proc, &snapshot->fd));
    if (fstat(snapshot->fd, &file) != 0)
        return fail_errno("cannot read it");
    core->size = (uint64_t)file.st_size;
    if (is_pipe && core->size == 0)
        return fail(ENOTSUP, "this pipe is empty; what writes the core to it has failed, or has "
                             "not been started");
    TRY(mend_version(loader));
    elf_version(EV_CURRENT);
    errno = 0;
    core->elf = loader->image ? elf_memory(loader->image, core->size)
                              : elf_begin(snapshot->fd, ELF_C_READ, NULL);
    note_shortage(core->elf ? 0 : errno);
    if (elf_kind(core->elf) != ELF_K_ELF || !gelf_getehdr(core->elf, &core->header))
        return fail_not_elf(snapshot->fd, core->size);
    TRY(check_type(&core->header));
    snapshot->status.word_size = gelf_getclass(core->elf) == ELFCLASS64 ? 8 : 4;
    snapshot->big_endian = core->header.e_ident[EI_DATA] == ELFDATA2MSB;
    snapshot->status.arch = machine_name(core->header.e_machine, snapshot->status.word_size);
    core->cpu = snapshot->big_endian ? NULL : cpu_named(snapshot->status.arch);
    TRY(read_segments(loader));
    core->notes = loader->notes.items;
    core->nnotes = loader->notes.count;
    if (loader->expected_size > core->size && core->nnotes == 0)
        return fail(EINVAL,
                    "this core is cut before its notes, at %" PRIu64 " of %" PRIu64 " bytes",
                    core->size, loader->expected_size);
    if (loader->expected_size > core->size)
        add_warning(snapshot->proc, "the core is cut: it has %" PRIu64 " of its %" PRIu64 " bytes",
                    core->size, loader->expected_size);
    return 0;
}

int elfcore_open(int fd, const char *path, core_decode *decode, struct proc **out)
{
    struct core_loader loader = {0};
    int error = snapshot_create(&core_source, path, &loader.core.snapshot);

    if (error) {
        close(fd);
        return error;
    }
    struct proc *proc = loader.core.snapshot->proc;
    loader.core.snapshot->fd = fd;
    error = read_core(&loader);
    if (!error)
        error = decode(&loader.core);
    elf_end(loader.core.elf);
    if (loader.image)
        munmap(loader.image, loader.core.size);
    vector_deinit(&loader.notes);
    if (error)
        proc_close(proc);
    else
        *out = proc;
    return error;
}
