/* The headers and notes of a core, as Linux lays them out for each size of word. */
#include <elf.h>

#include "arch/core_format.h"
#include "dump/dump.h"

enum { NOTE_ALIGNMENT = 4, INT_SIZE = 4, NAME_SIZE = 16, ARGUMENTS_SIZE = 80 };

static size_t word_of(const struct dump *dump)
{
    return dump->cpu->arch->word_size;
}

static const char *owner_of(unsigned type)
{
    static const unsigned classic[] = {NT_PRSTATUS, NT_PRFPREG, NT_PRPSINFO, NT_AUXV, NT_FILE};

    FOR_EACH(one, classic)
        if (*one == type)
            return "CORE";
    return type == PCORE_NOTE ? PCORE_OWNER : "LINUX";
}

void dump_add_note(struct buffer *out, unsigned type, const void *bytes, size_t size)
{
    const char *owner = owner_of(type);
    const Elf64_Nhdr header = {(uint32_t)strlen(owner) + 1, (uint32_t)size, type};

    out->exhausted |= size > UINT32_MAX;
    buffer_add(out, &header, sizeof(header));
    buffer_add(out, owner, header.n_namesz);
    buffer_align(out, NOTE_ALIGNMENT);
    buffer_add(out, bytes, size);
    buffer_align(out, NOTE_ALIGNMENT);
}

/* Empties `body`, for the next note. */
static void end_note(struct buffer *out, unsigned type, struct buffer *body)
{
    out->exhausted |= body->exhausted;
    dump_add_note(out, type, body->bytes, body->size);
    body->size = 0;
}

static void add_ids(struct buffer *out, pid_t id, const struct proc_psinfo *info)
{
    const int32_t ids[] = {id, info->ppid, info->pgid, info->sid};

    buffer_add(out, ids, sizeof(ids));
}

static void add_timeval(struct buffer *out, uint64_t time, size_t word)
{
    time = time == PROC_UNKNOWN ? 0 : time;
    buffer_add_number(out, time / NS_PER_SEC, word);
    buffer_add_number(out, time % NS_PER_SEC / NS_PER_US, word);
}

void dump_add_thread_status(struct dump *dump, pid_t tid, const struct registers *registers,
                            uint64_t mask, bool has_floats)
{
    enum { SIGNAL_SIZE = 16, CHILD_TIME_WORDS = 4 };
    static const struct dumped_thread unlisted;
    const struct dumped_thread *thread =
        vector_find(&dump->threads, sizeof(*thread), (uint64_t)tid);
    const size_t word = word_of(dump);
    AUTO_BUFFER struct buffer body = {0};
    uint64_t packed[MOST_REGISTERS];

    thread = thread ? thread : &unlisted;
    buffer_add(&body, NULL, SIGNAL_SIZE);
    buffer_add_number(&body, thread->pending, word);
    buffer_add_number(&body, mask, word);
    add_ids(&body, tid, &dump->psinfo);
    add_timeval(&body, thread->user_time, word);
    add_timeval(&body, thread->sys_time, word);
    buffer_add(&body, NULL, CHILD_TIME_WORDS * word);
    buffer_add(&body, packed, pack_registers(registers, packed));
    buffer_add_number(&body, has_floats, word);
    end_note(&dump->thread_notes, NT_PRSTATUS, &body);
    if (dump->first_status_size == 0)
        dump->first_status_size = dump->thread_notes.size;
}

static void describe_process(const struct dump *dump, struct buffer *body)
{
    enum { OVERFLOW_ID = 65534 };
    const struct proc_psinfo *info = &dump->psinfo;
    const size_t id_size = core_format_of(dump->cpu->arch)->id_size;
    const uint64_t ids[] = {info->uid, info->gid};
    const char state[] = {0, 'R', 0, 0};
    char name[NAME_SIZE] = "";
    char arguments[ARGUMENTS_SIZE] = "";

    buffer_add(body, state, sizeof(state));
    buffer_align(body, word_of(dump));
    buffer_add_number(body, 0, word_of(dump));
    FOR_EACH(id, ids)
        buffer_add_number(body, *id >> 8 * id_size ? OVERFLOW_ID : *id, id_size);
    add_ids(body, info->pid, info);
    strlcpy(name, info->comm, sizeof(name));
    buffer_add(body, name, sizeof(name));
    for (const char *const *argument = info->argv; argument && *argument; argument++) {
        strlcat(arguments, argument == info->argv ? "" : " ", sizeof(arguments));
        strlcat(arguments, *argument, sizeof(arguments));
    }
    buffer_add(body, arguments, sizeof(arguments));
}

static void add_text(struct buffer *out, const char *text)
{
    buffer_add(out, text, strlen(text));
}

static void describe_files(const struct dump *dump, struct buffer *body)
{
    const size_t word = word_of(dump);
    AUTO_BUFFER struct buffer ranges = {0};
    AUTO_BUFFER struct buffer names = {0};

    FOR_EACH_IN(const struct dump_region, region, &dump->regions) {
        const struct proc_map *map = &region->map;

        if (!map->path && !(map->kind == PROC_KIND_MEMFD && map->name))
            continue;
        buffer_add_number(&ranges, map->start, word);
        buffer_add_number(&ranges, map->end, word);
        buffer_add_number(&ranges, map->offset / dump->page, word);
        add_text(&names, map->path ? "" : "/memfd:");
        add_text(&names, map->path ? map->path : map->name);
        add_text(&names, !map->path || (map->flags & PROC_MAP_DELETED) ? " (deleted)" : "");
        buffer_add(&names, NULL, 1);
    }
    buffer_add_number(body, ranges.size / (3 * word), word);
    buffer_add_number(body, dump->page, word);
    buffer_append(body, &ranges);
    buffer_append(body, &names);
}

static int make_notes(struct dump *dump, struct buffer *out)
{
    const struct buffer *threads = &dump->thread_notes;
    AUTO_BUFFER struct buffer body = {0};
    const struct proc_auxv *auxv;

    TRY(buffer_check(threads));
    TRY(proc_auxv(dump->proc, &auxv));
    buffer_add(out, threads->bytes, dump->first_status_size);
    describe_process(dump, &body);
    end_note(out, NT_PRPSINFO, &body);
    for (size_t i = 0; i < auxv->count; i++) {
        buffer_add_number(&body, auxv->entries[i].type, word_of(dump));
        buffer_add_number(&body, auxv->entries[i].value, word_of(dump));
    }
    buffer_add(&body, NULL, 2 * word_of(dump));
    end_note(out, NT_AUXV, &body);
    describe_files(dump, &body);
    end_note(out, NT_FILE, &body);
    buffer_add(out, threads->bytes + dump->first_status_size,
               threads->size - dump->first_status_size);
    note_writer_finish(&dump->note, &body);
    end_note(out, PCORE_NOTE, &body);
    return buffer_check(out);
}

static void add_program_header(struct buffer *out, bool wide, Elf64_Phdr header)
{
    const Elf32_Phdr narrow = {.p_type = header.p_type,
                               .p_offset = (uint32_t)header.p_offset,
                               .p_vaddr = (uint32_t)header.p_vaddr,
                               .p_filesz = (uint32_t)header.p_filesz,
                               .p_memsz = (uint32_t)header.p_memsz,
                               .p_flags = header.p_flags,
                               .p_align = (uint32_t)header.p_align};

    buffer_add(out, wide ? (const void *)&header : &narrow, wide ? sizeof(header) : sizeof(narrow));
}

struct header_sizes {
    size_t file_header, program_header, section_header;
};

/* A count that is too large for the header goes in a section header, which follows it here. */
static void add_file_header(const struct dump *dump, struct buffer *out, struct header_sizes sizes,
                            size_t count)
{
    const size_t word = word_of(dump);
    const bool wide = word == sizeof(uint64_t);
    const uint8_t identity[EI_NIDENT] = {
        ELFMAG0,     ELFMAG1,   ELFMAG2, ELFMAG3, wide ? ELFCLASS64 : ELFCLASS32,
        ELFDATA2LSB, EV_CURRENT};
    const uint16_t kind[] = {ET_CORE, core_format_of(dump->cpu->arch)->machine};
    const uint16_t tables[] = {(uint16_t)sizes.file_header,   (uint16_t)sizes.program_header,
                               (uint16_t)MIN(count, PN_XNUM), (uint16_t)sizes.section_header,
                               sizes.section_header > 0,      SHN_UNDEF};
    const Elf64_Shdr wide_section = {.sh_size = 1, .sh_info = (uint32_t)count};
    const Elf32_Shdr narrow_section = {.sh_size = 1, .sh_info = (uint32_t)count};

    buffer_add(out, identity, sizeof(identity));
    buffer_add(out, kind, sizeof(kind));
    buffer_add_number(out, EV_CURRENT, INT_SIZE);
    buffer_add_number(out, 0, word);
    buffer_add_number(out, sizes.file_header + sizes.section_header, word);
    buffer_add_number(out, sizes.section_header ? sizes.file_header : 0, word);
    buffer_add_number(out, 0, INT_SIZE);
    buffer_add(out, tables, sizeof(tables));
    buffer_add(out, wide ? (const void *)&wide_section : &narrow_section, sizes.section_header);
}

int dump_make_headers(struct dump *dump, struct buffer *out)
{
    const bool wide = word_of(dump) == sizeof(uint64_t);
    const size_t count = dump->loads.count + 1;
    struct header_sizes sizes =
        wide ? (struct header_sizes){sizeof(Elf64_Ehdr), sizeof(Elf64_Phdr), sizeof(Elf64_Shdr)}
             : (struct header_sizes){sizeof(Elf32_Ehdr), sizeof(Elf32_Phdr), sizeof(Elf32_Shdr)};
    AUTO_BUFFER struct buffer notes = {0};

    TRY(make_notes(dump, &notes));
    sizes.section_header = count >= PN_XNUM ? sizes.section_header : 0;
    add_file_header(dump, out, sizes, count);
    const uint64_t notes_offset = out->size + count * sizes.program_header;
    dump->memory_offset = roundup(notes_offset + notes.size, dump->page);
    if (!wide && dump->memory_offset + dump->memory_size > UINT32_MAX)
        return fail(EFBIG, "its core would be larger than the 4 GB that a 32-bit one can be");
    add_program_header(out, wide,
                       (Elf64_Phdr){.p_type = PT_NOTE,
                                    .p_offset = notes_offset,
                                    .p_filesz = notes.size,
                                    .p_align = NOTE_ALIGNMENT});
    FOR_EACH_IN(const struct load_segment, load, &dump->loads)
        add_program_header(out, wide,
                           (Elf64_Phdr){.p_type = PT_LOAD,
                                        .p_flags = (load->flags & PROC_MAP_READ ? PF_R : 0) |
                                                   (load->flags & PROC_MAP_WRITE ? PF_W : 0) |
                                                   (load->flags & PROC_MAP_EXEC ? PF_X : 0),
                                        .p_offset = dump->memory_offset + load->offset,
                                        .p_vaddr = load->start,
                                        .p_filesz = load->size,
                                        .p_memsz = load->end - load->start,
                                        .p_align = dump->page});
    buffer_append(out, &notes);
    return buffer_check(out);
}
