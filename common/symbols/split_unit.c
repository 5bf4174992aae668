#include "symbols/split_unit.h"

#include <dwarf.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "symbols/libdw_guard.h"
#include "symbols/sections.h"
#include "symbols/split_file.h"

/* Enough for the headers, and the names of the sections. */
enum { ELF_OVERHEAD = 4096 };

static bool add_data(Elf_Scn *section, const void *bytes, size_t size)
{
    Elf_Data *data = elf_newdata(section);

    if (data)
        *data = (Elf_Data){.d_buf = (void *)bytes,
                           .d_type = ELF_T_BYTE,
                           .d_version = EV_CURRENT,
                           .d_size = size,
                           .d_align = 1};
    return data;
}

static const char section_names[] =
    "\0.shstrtab\0.debug_info\0.debug_abbrev\0.debug_addr\0.debug_ranges\0.debug_rnglists"
    "\0.debug_info.dwo\0.debug_types.dwo\0.debug_abbrev.dwo\0.debug_loc.dwo\0.debug_loclists.dwo"
    "\0.debug_str_offsets.dwo\0.debug_rnglists.dwo\0.debug_str.dwo";

static Elf_Scn *add_section(Elf *elf, const char *name, uint32_t type)
{
    const char *place = memmem(section_names, sizeof(section_names), name, strlen(name) + 1);
    Elf_Scn *section = place ? elf_newscn(elf) : NULL;
    GElf_Shdr header = {.sh_name = place ? (uint32_t)(place - section_names) : 0, .sh_type = type};

    return section && gelf_update_shdr(section, &header) ? section : NULL;
}

/* Replaces the content of a file by ELF of the class of `model`. */
static bool write_elf(int fd, const struct object *model, const struct section_piece *pieces,
                      size_t count)
{
    GUARD_LIBDW(false);
    Elf *elf = elf_begin(fd, ELF_C_WRITE, NULL);
    GElf_Ehdr header;
    bool ready =
        elf && gelf_newehdr(elf, gelf_getclass(model->elf)) && gelf_getehdr(model->elf, &header);
    Elf_Scn *section = ready ? add_section(elf, ".shstrtab", SHT_STRTAB) : NULL;

    if (section) {
        GElf_Ehdr own = {.e_type = ET_REL,
                         .e_machine = header.e_machine,
                         .e_version = EV_CURRENT,
                         .e_shstrndx = (uint16_t)elf_ndxscn(section)};

        ready = gelf_update_ehdr(elf, &own);
    }
    ready = ready && add_data(section, section_names, sizeof(section_names));
    for (size_t i = 0; ready && i < count; i++) {
        if (i == 0 || !equal(pieces[i].name, pieces[i - 1].name))
            section = add_section(elf, pieces[i].name, SHT_PROGBITS);
        ready = add_data(section, pieces[i].bytes.bytes, pieces[i].bytes.size);
    }
    ready = ready && elf_update(elf, ELF_C_WRITE) > 0;
    elf_end(elf);
    return ready;
}

/* ---- The stand-in ---- */

#define LONG_ULEB128(number) (((number)&0x7f) | 0x80), ((number) >> 7)

/* libdw takes GNU's attributes in a unit of any version. */
static const uint8_t stand_in_abbreviations[] = {
    /* clang-format off */
    1, DW_TAG_compile_unit, DW_CHILDREN_no,
    LONG_ULEB128(DW_AT_GNU_dwo_name), DW_FORM_string,
    LONG_ULEB128(DW_AT_GNU_dwo_id), DW_FORM_data8,
    LONG_ULEB128(DW_AT_GNU_addr_base), DW_FORM_data8,
    LONG_ULEB128(DW_AT_GNU_ranges_base), DW_FORM_data8,
    DW_AT_rnglists_base, DW_FORM_data8,
    DW_AT_low_pc, DW_FORM_addr,
    0, 0, 0,
    /* clang-format on */
};

struct stand_in {
    uint8_t bytes[128]; /* of its .debug_info */
    size_t size;
};

static void put_number(struct stand_in *entry, uint64_t number, size_t size)
{
    const size_t spare = BYTE_ORDER == BIG_ENDIAN ? sizeof(number) - size : 0;

    memcpy(entry->bytes + entry->size, (const char *)&number + spare, size);
    entry->size += size;
}

static void compose_entry(struct stand_in *entry, const struct skeleton *skeleton, int fd)
{
    const size_t word = skeleton->object->word_size;
    char path[sizeof("/proc/self/fd/-2147483648")];
    const size_t length = (size_t)snprintf(path, sizeof(path), "/proc/self/fd/%d", fd) + 1;

    entry->size = sizeof(uint32_t);
    put_number(entry, skeleton->version, sizeof(uint16_t));
    if (skeleton->version >= 5) {
        put_number(entry, DW_UT_skeleton, 1);
        put_number(entry, word, 1);
        put_number(entry, 0, sizeof(uint32_t)); /* where the abbreviations are */
        put_number(entry, skeleton->id, sizeof(uint64_t));
    } else {
        put_number(entry, 0, sizeof(uint32_t));
        put_number(entry, word, 1);
    }
    put_number(entry, stand_in_abbreviations[0], 1);
    memcpy(entry->bytes + entry->size, path, length);
    entry->size += length;
    put_number(entry, skeleton->id, sizeof(uint64_t));
    put_number(entry, skeleton->addr_base, sizeof(uint64_t));
    put_number(entry, skeleton->ranges_base, sizeof(uint64_t));
    put_number(entry, skeleton->ranges_base, sizeof(uint64_t));
    put_number(entry, skeleton->low_pc, word);
    const uint32_t unit_length = (uint32_t)(entry->size - sizeof(unit_length));
    memcpy(entry->bytes, &unit_length, sizeof(unit_length));
}

/* Which of its two views libdw takes of a section depends on its release. */
static bool lend(Elf_Scn *section, const Elf_Data *lent)
{
    Elf_Data *views[] = {elf_rawdata(section, NULL), elf_getdata(section, NULL)};

    FOR_EACH(view, views) {
        if (!*view)
            return false;
        (*view)->d_buf = lent->d_buf;
        (*view)->d_size = lent->d_size;
    }
    return true;
}

/* It leads to `fd`, which it also uses as scratch. The tables of addresses and ranges are those of
 * all units, so it borrows them from the real skeleton's file. */
static bool make_stand_in(struct split_unit *unit, const struct skeleton *skeleton, int fd)
{
    enum { OWN = 2 };
    static const char *const shared[] = {".debug_addr", ".debug_ranges", ".debug_rnglists"};
    const Elf_Data *lent[OWN + COUNT(shared)];
    struct stand_in entry;

    compose_entry(&entry, skeleton, fd);
    struct section_piece pieces[COUNT(lent)] = {
        {".debug_info", {.bytes = entry.bytes, .size = entry.size}},
        {".debug_abbrev",
         {.bytes = stand_in_abbreviations, .size = sizeof(stand_in_abbreviations)}}};
    size_t count = OWN;

    FOR_EACH(name, shared)
        if ((lent[count] = opened_dwarf_section(skeleton->object, *name + strlen(".debug_"))))
            pieces[count++] = (struct section_piece){*name, {.bytes = entry.bytes, .size = 1}};
    const ssize_t size = write_elf(fd, skeleton->object, pieces, count)
                             ? pread(fd, unit->image, sizeof(unit->image), 0)
                             : -1;
    GUARD_LIBDW(false);
    unit->elf = size > 0 ? elf_memory(unit->image, (size_t)size) : NULL;
    /* The pieces come after the null section and the names. */
    for (size_t i = OWN; i < count; i++)
        if (!lend(elf_getscn(unit->elf, i + 2), lent[i]))
            return false;
    unit->dwarf = unit->elf ? begin_guarded_dwarf(unit->elf) : NULL;
    return unit->dwarf;
}

/* A reference could lead libdw to such a unit, and then to the path in it. */
static bool has_skeleton(Dwarf *dwarf)
{
    uint8_t type;

    for (Dwarf_CU *unit = NULL; dwarf_get_units(dwarf, unit, &unit, NULL, &type, NULL, NULL) == 0;)
        if (type == DW_UT_skeleton)
            return true;
    return false;
}

/* libdw compares the ids. */
static bool join(struct split_unit *unit)
{
    GUARD_LIBDW(false);
    Dwarf_CU *stand_in;

    if (dwarf_get_units(unit->dwarf, NULL, &stand_in, NULL, NULL, NULL, &unit->top) != 0 ||
        !unit->top.cu) {
        /* It does not tell a lack of descriptors from a missing file. */
        note_shortage(errno == EMFILE || errno == ENFILE ? errno : 0);
        return false;
    }
    guard_dwarf(dwarf_cu_getdwarf(unit->top.cu));
    return !has_skeleton(dwarf_cu_getdwarf(unit->top.cu));
}

/* Even in a memfd, a write beyond this limit raises SIGXFSZ. */
static bool may_write(uint64_t size)
{
    struct rlimit limit;

    return getrlimit(RLIMIT_FSIZE, &limit) == 0 && size <= limit.rlim_cur;
}

bool split_unit_open(struct split_unit *unit, const struct skeleton *skeleton, struct object *file,
                     bool with_locations, uint64_t *budget)
{
    __attribute__((cleanup(split_sections_deinit))) struct split_sections sections = {0};
    uint64_t size = ELF_OVERHEAD;

    if (!split_sections_read(&sections, file, skeleton->id, with_locations))
        return false;
    FOR_EACH_IN(struct section_piece, piece, &sections.pieces)
        size += piece->bytes.size;
    if (size > *budget || !may_write(size))
        return false;
    AUTO_CLOSE const int fd = memfd_create("split unit", MFD_CLOEXEC);
    if (fd < 0 || !make_stand_in(unit, skeleton, fd) ||
        !write_elf(fd, skeleton->object, sections.pieces.items, sections.pieces.count) ||
        !join(unit)) {
        split_unit_close(unit);
        return false;
    }
    *budget -= size;
    return true;
}

void split_unit_close(struct split_unit *unit)
{
    dwarf_end(unit->dwarf);
    elf_end(unit->elf);
    *unit = (struct split_unit){0};
}
