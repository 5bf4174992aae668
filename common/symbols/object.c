#include "symbols/object.h"

#include "symbols/libdw_guard.h"

#include <stdio.h>

enum { MOST_SEGMENTS = 256, MOST_SECTIONS = 4096, LARGEST_NOTES = 1 << 16, MOST_TAGS = 4096 };

struct build_id_text build_id_text(const struct build_id *id)
{
    struct build_id_text hex = {""};

    for (size_t i = 0; i < id->length; i++)
        snprintf(hex.text + 2 * i, 3, "%02x", id->bytes[i]);
    return hex;
}

void image_forget_sections(struct file_image *image)
{
    Elf64_Ehdr *wide = image_at(image, 0, sizeof(*wide));
    Elf32_Ehdr *narrow = (void *)wide;

    if (wide && wide->e_ident[EI_CLASS] == ELFCLASS64)
        wide->e_shoff = wide->e_shnum = wide->e_shstrndx = 0;
    else if (narrow)
        narrow->e_shoff = narrow->e_shnum = narrow->e_shstrndx = 0;
}

/* The link editor of illumos has its own type for the index of .eh_frame. libdw knows only GNU's,
 * so the type is changed in our copy. It is the first word of a segment in both classes of ELF. */
static void rename_unwind_segments(char *table, size_t count, size_t size)
{
    enum { SUNW_UNWIND = 0x6464e550 };

    for (size_t i = 0; i < count; i++) {
        Elf32_Word *type = (void *)(table + i * size);

        if (*type == SUNW_UNWIND)
            *type = PT_GNU_EH_FRAME;
    }
}

enum {
    OUR_ORDER = BYTE_ORDER == LITTLE_ENDIAN ? ELFDATA2LSB : ELFDATA2MSB,
    OTHER_ORDER = BYTE_ORDER == LITTLE_ENDIAN ? ELFDATA2MSB : ELFDATA2LSB,
};

bool has_other_byte_order(const struct target_file *file)
{
    unsigned char start[EI_NIDENT];

    return target_file_read(file, 0, start, sizeof(start)) && memcmp(start, ELFMAG, SELFMAG) == 0 &&
           start[EI_DATA] == OTHER_ORDER;
}

/* libelf reads the tables of segments and sections as soon as it is given the image. */
static bool load_tables(struct file_image *image)
{
    const Elf64_Ehdr *wide = image_at(image, 0, sizeof(*wide));
    const Elf32_Ehdr *narrow = (const void *)wide;

    if (!wide || memcmp(wide->e_ident, ELFMAG, SELFMAG) != 0 || wide->e_ident[EI_DATA] != OUR_ORDER)
        return false;
    const bool is_wide = wide->e_ident[EI_CLASS] == ELFCLASS64;
#define HEADER(member) (is_wide ? wide->member : narrow->member)
    const size_t alignment = is_wide ? sizeof(uint64_t) : sizeof(uint32_t);
    const size_t segment = is_wide ? sizeof(Elf64_Phdr) : sizeof(Elf32_Phdr);
    const size_t section = is_wide ? sizeof(Elf64_Shdr) : sizeof(Elf32_Shdr);

    if (HEADER(e_shnum) > MOST_SECTIONS || HEADER(e_shstrndx) >= HEADER(e_shnum) ||
        HEADER(e_shoff) % alignment || !image_at(image, HEADER(e_shoff), HEADER(e_shnum) * section))
        image_forget_sections(image);
    char *segments = HEADER(e_phnum) <= MOST_SEGMENTS && HEADER(e_phoff) % alignment == 0
                         ? image_at(image, HEADER(e_phoff), HEADER(e_phnum) * segment)
                         : NULL;
    if (segments)
        rename_unwind_segments(segments, HEADER(e_phnum), segment);
    return segments;
#undef HEADER
}

Elf_Data *object_array(struct object *object, uint64_t offset, uint64_t size, Elf_Type type)
{
    GUARD_LIBDW(NULL);

    return size && image_at(&object->image, offset, size)
               ? elf_getdata_rawchunk(object->elf, (int64_t)offset, size, type)
               : NULL;
}

static void read_notes(struct object *object, uint64_t offset, uint64_t size, uint64_t alignment)
{
    Elf_Data *notes = object_array(object, offset, MIN(size, LARGEST_NOTES),
                                   alignment == 8 ? ELF_T_NHDR8 : ELF_T_NHDR);
    GElf_Nhdr note;
    size_t name;
    size_t value;

    for (size_t at = 0; notes && (at = gelf_getnote(notes, at, &note, &name, &value)) > 0;) {
        const char *bytes = notes->d_buf;

        if (note.n_namesz != sizeof(ELF_NOTE_GNU))
            continue;
        object->is_go |= memcmp(bytes + name, "Go", sizeof("Go")) == 0;
        if (note.n_type == NT_GNU_BUILD_ID && note.n_descsz <= sizeof(object->id.bytes) &&
            memcmp(bytes + name, ELF_NOTE_GNU, sizeof(ELF_NOTE_GNU)) == 0) {
            object->id.length = note.n_descsz;
            memcpy(object->id.bytes, bytes + value, note.n_descsz);
        }
    }
}

/* A debug file's segments need not be true, so sections come first. */
static void identify(struct object *object)
{
    struct section section;
    GElf_Phdr segment;

    if (object_section(object, ".note.gnu.build-id", &section))
        read_notes(object, section.header.sh_offset, section.header.sh_size, 0);
    for (int i = 0; !object->id.length && gelf_getphdr(object->elf, i, &segment); i++)
        if (segment.p_type == PT_NOTE)
            read_notes(object, segment.p_offset, segment.p_filesz, segment.p_align);
    /* An older plugin has only the second. */
    object->is_go |= object_has_section(object, ".go.buildinfo") ||
                     object_has_section(object, ".note.go.buildid");
}

struct object *object_of_image(struct file_image *image)
{
    struct object *object = load_tables(image) ? calloc(1, sizeof(*object)) : NULL;

    if (!object) {
        image_deinit(image);
        return NULL;
    }
    elf_version(EV_CURRENT);
    object->image = *image;
    errno = 0;
    object->elf = elf_memory(image->bytes, image->size);
    *image = (struct file_image){0};
    if (elf_kind(object->elf) != ELF_K_ELF) {
        note_shortage(object->elf ? 0 : errno);
        object_close(object);
        return NULL;
    }
    object->word_size = gelf_getclass(object->elf) == ELFCLASS64 ? 8 : 4;
    identify(object);
    return object;
}

struct object *object_of_file(struct target_file *file)
{
    struct file_image image;

    return image_of_file(&image, file) ? object_of_image(&image) : NULL;
}

void object_close(struct object *object)
{
    if (!object)
        return;
    elf_end(object->elf);
    image_deinit(&object->image);
    free(object);
}

bool object_next_section(struct object *object, struct section *section)
{
    GElf_Shdr *header = &section->header;
    GElf_Shdr names;
    size_t index;

    if (elf_getshdrstrndx(object->elf, &index) != 0 ||
        !gelf_getshdr(elf_getscn(object->elf, index), &names))
        return false;
    while ((section->handle = elf_nextscn(object->elf, section->handle))) {
        if (!gelf_getshdr(section->handle, header) || header->sh_type == SHT_NOBITS)
            continue;
        const char *name = image_string(&object->image, names.sh_offset + header->sh_name,
                                        names.sh_offset + names.sh_size);
        section->name = name ? name : "";
        return true;
    }
    return false;
}

bool object_section(struct object *object, const char *name, struct section *out)
{
    for (*out = (struct section){0}; object_next_section(object, out);)
        if (equal(out->name, name))
            return true;
    return false;
}

bool object_has_section(struct object *object, const char *name)
{
    struct section section;

    return object_section(object, name, &section);
}

bool object_is_debug_only(struct object *object)
{
    for (struct section section = {0}; object_next_section(object, &section);)
        if (section.header.sh_flags & SHF_EXECINSTR)
            return false;
    return elf_nextscn(object->elf, NULL) != NULL;
}

void *section_bytes(struct object *object, const struct section *section)
{
    return image_at(&object->image, section->header.sh_offset, section->header.sh_size);
}

bool object_segment(struct object *object, uint32_t type, GElf_Phdr *out)
{
    for (int i = 0; gelf_getphdr(object->elf, i, out); i++)
        if (out->p_type == type)
            return true;
    return false;
}

bool object_segment_at(struct object *object, uint64_t address, GElf_Phdr *out)
{
    for (int i = 0; gelf_getphdr(object->elf, i, out); i++)
        if (out->p_type == PT_LOAD && address - out->p_vaddr < out->p_filesz)
            return true;
    return false;
}

uint64_t object_offset(struct object *object, uint64_t address)
{
    GElf_Phdr segment;

    return object_segment_at(object, address, &segment)
               ? address - segment.p_vaddr + segment.p_offset
               : PROC_UNKNOWN;
}

uint64_t object_unrelocated(const struct object *object, uint64_t address)
{
    return address >= object->relocated_by ? address - object->relocated_by : address;
}

static bool find_dynamic(struct object *object, int64_t tag, uint64_t *out)
{
    const size_t word = object->word_size;
    GElf_Phdr segment;

    if (!object_segment(object, PT_DYNAMIC, &segment))
        return false;
    for (size_t i = 0; i < MIN(segment.p_filesz / word / 2, MOST_TAGS); i++) {
        const char *entry = image_at(&object->image, segment.p_offset + 2 * i * word, 2 * word);
        int64_t found = DT_NULL;
        uint64_t value = 0;

        if (entry) {
            memcpy(&found, entry, word);
            memcpy(&value, entry + word, word);
        }
        *out = value;
        if (found == tag || found == DT_NULL)
            return found == tag;
    }
    return false;
}

uint64_t object_dynamic(struct object *object, int64_t tag)
{
    uint64_t value;

    return find_dynamic(object, tag, &value) ? value : 0;
}

bool object_has_dynamic(struct object *object, int64_t tag)
{
    uint64_t value;

    return find_dynamic(object, tag, &value);
}

uint64_t object_base(struct object *object)
{
    GElf_Phdr first;

    return object_segment(object, PT_LOAD, &first) ? first.p_vaddr - first.p_offset : 0;
}

static bool is_mapped_by(const GElf_Phdr *segment, const struct proc_map *map)
{
    return segment->p_type == PT_LOAD && map->offset < segment->p_offset + segment->p_filesz &&
           segment->p_offset < map->offset + (map->end - map->start);
}

bool object_bias(struct object *object, const struct proc_map *map, uint64_t *bias)
{
    GElf_Phdr segment;

    for (int i = 0; gelf_getphdr(object->elf, i, &segment); i++)
        if ((segment.p_flags & PF_X) && is_mapped_by(&segment, map)) {
            *bias = map->start - map->offset - (segment.p_vaddr - segment.p_offset);
            return true;
        }
    return false;
}
