#include "symbols/sections.h"

#include "symbols/libdw_guard.h"

/* Real debug data compresses to a third or a tenth, and a decompression bomb to a thousandth. */
enum { MOST_RATIO = 100, ALWAYS_ALLOWED = 1 << 24 };
#define LARGEST_INFLATED (UINT64_C(1) << 31)

static bool load_section_names(struct object *object)
{
    struct section names = {0};
    size_t index;

    return elf_getshdrstrndx(object->elf, &index) == 0 &&
           gelf_getshdr(elf_getscn(object->elf, index), &names.header) &&
           !(names.header.sh_flags & SHF_COMPRESSED) && section_bytes(object, &names);
}

static bool load_eh_frame(struct object *object)
{
    struct section section = {0};
    GElf_Phdr index;
    GElf_Phdr segment;
    bool found = false;

    if (!elf_nextscn(object->elf, NULL))
        return object_segment(object, PT_GNU_EH_FRAME, &index) &&
               object_segment_at(object, index.p_vaddr, &segment) &&
               image_at(&object->image, segment.p_offset, segment.p_filesz);
    while (object_next_section(object, &section))
        if (after_prefix(section.name, ".eh_frame")) {
            if (!section_bytes(object, &section))
                return false;
            found = true;
        }
    return found && load_section_names(object);
}

Dwarf_CFI *open_eh_frame(struct object *object)
{
    GUARD_LIBDW(NULL);

    return load_eh_frame(object) ? dwarf_getcfi_elf(object->elf) : NULL;
}

/* What follows ".debug_" or ".zdebug_", or "". */
static const char *kind_of(const struct section *section)
{
    const char *plain = after_prefix(section->name, ".debug_");
    const char *kind = plain ? plain : after_prefix(section->name, ".zdebug_");

    return kind ? kind : "";
}

static bool is_needed(const struct section *section, enum dwarf_use use)
{
    static const char *const for_source[] = {"info", "abbrev",      "line",   "line_str", "str",
                                             "addr", "str_offsets", "ranges", "rnglists", "types"};

    if (use == DWARF_FOR_FRAMES)
        return equal(kind_of(section), "frame");
    if (equal(kind_of(section), "loc") || equal(kind_of(section), "loclists"))
        return use == DWARF_FOR_LOCATIONS;
    FOR_EACH(kind, for_source)
        if (equal(kind_of(section), *kind))
            return true;
    return false;
}

bool object_has_dwarf(struct object *object, enum dwarf_use use)
{
    static const char *const essential[] = {[DWARF_FOR_FRAMES] = "frame",
                                            [DWARF_FOR_SOURCE] = "info",
                                            [DWARF_FOR_LOCATIONS] = "info",
                                            [DWARF_AS_SUPPLEMENT] = "str"};

    for (struct section section = {0}; object && object_next_section(object, &section);)
        if (equal(kind_of(&section), essential[use]))
            return true;
    return false;
}

bool section_is_inflated(struct object *object, const struct section *section)
{
    const Elf_Data *data =
        section->header.sh_flags & SHF_COMPRESSED ? NULL : elf_getdata(section->handle, NULL);

    return data && data->d_buf && image_offset(&object->image, data->d_buf) == PROC_UNKNOWN;
}

static uint64_t inflated_size(const struct section *section, const char *bytes)
{
    static const char gnu_magic[4] = "ZLIB";
    GElf_Chdr header;
    uint64_t size;

    if (section->header.sh_flags & SHF_COMPRESSED)
        return gelf_getchdr(section->handle, &header) ? header.ch_size : UINT64_MAX;
    if (section->name[1] != 'z' || section->header.sh_size < sizeof(gnu_magic) + sizeof(size))
        return section->header.sh_size;
    memcpy(&size, bytes + sizeof(gnu_magic), sizeof(size));
    return be64toh(size);
}

static bool load_within_budget(struct object *object, const struct section *section,
                               uint64_t *budget)
{
    if (section_is_inflated(object, section))
        return true;
    const char *bytes = section_bytes(object, section);
    const uint64_t size = bytes ? inflated_size(section, bytes) : UINT64_MAX;

    if (size > *budget || size > ALWAYS_ALLOWED + section->header.sh_size * MOST_RATIO)
        return false;
    *budget -= size;
    return true;
}

static bool is_compressed(const struct section *section)
{
    return after_prefix(section->name, ".zdebug_") || (section->header.sh_flags & SHF_COMPRESSED);
}

/* libdw would do this itself, but goes on in silence without a section that it has no room for. */
static bool inflate_section(struct object *object, struct section *section)
{
    const bool is_gnu = after_prefix(section->name, ".zdebug_");
    GUARD_LIBDW(false);

    return !is_compressed(section) || section_is_inflated(object, section) ||
           ((is_gnu ? elf_compress_gnu : elf_compress)(section->handle, 0, 0) >= 0 &&
            gelf_getshdr(section->handle, &section->header));
}

/*
 * libdw inflates every debug section that it sees, and opens whatever path a .gnu_debugaltlink
 * holds. It skips a section that has no content, so those that are not needed are marked SHT_NOBITS
 * while it opens the file.
 */
Dwarf *open_dwarf(struct object *object, enum dwarf_use use,
                  bool (*is_deferred)(const struct section *))
{
    AUTO_VECTOR struct vector hidden = {0};
    uint64_t budget = LARGEST_INFLATED;

    if (!object_has_dwarf(object, use) || !load_section_names(object))
        return NULL;
    bool ready = true;
    for (struct section section = {0}; ready && object_next_section(object, &section);) {
        GElf_Shdr empty = section.header;

        empty.sh_type = SHT_NOBITS;
        if (section.header.sh_type != SHT_STRTAB || strstr(section.name, "debug"))
            ready = (is_deferred && is_deferred(&section)) ||
                    (is_needed(&section, use) && load_within_budget(object, &section, &budget) &&
                     inflate_section(object, &section)) ||
                    (VECTOR_ADD(&hidden, section) == 0 && gelf_update_shdr(section.handle, &empty));
    }
    Dwarf *dwarf = ready ? begin_guarded_dwarf(object->elf) : NULL;
    struct section *sections = hidden.items;

    for (size_t i = 0; i < hidden.count; i++)
        gelf_update_shdr(sections[i].handle, &sections[i].header);
    return dwarf;
}

Elf_Data *opened_dwarf_section(struct object *object, const char *kind)
{
    for (struct section section = {0}; object_next_section(object, &section);)
        if (equal(kind_of(&section), kind)) {
            Elf_Data *data =
                section.header.sh_flags & SHF_COMPRESSED ? NULL : elf_getdata(section.handle, NULL);

            return data && data->d_buf ? data : NULL;
        }
    return NULL;
}

/* ---- Parts of sections ---- */

bool section_is_called(const struct section *section, const char *name)
{
    return equal(kind_of(section), kind_of(&(struct section){.name = name}));
}

/* Gives a section's bytes without reading them, unless they have to be inflated. */
static struct reader section_contents(struct object *object, struct section *section)
{
    uint64_t budget = LARGEST_INFLATED;
    GUARD_LIBDW((struct reader){0});

    if (is_compressed(section) &&
        (!load_within_budget(object, section, &budget) || !inflate_section(object, section)))
        return (struct reader){0};
    const Elf_Data *data =
        section->header.sh_type == SHT_PROGBITS ? elf_getdata(section->handle, NULL) : NULL;
    if (!data || !data->d_buf)
        return (struct reader){0};
    return (struct reader){data->d_buf, data->d_size, .big_endian = BYTE_ORDER == BIG_ENDIAN};
}

struct reader section_part(struct object *object, struct section *section, uint64_t offset,
                           uint64_t size)
{
    const struct reader part = reader_part(section_contents(object, section), offset, size);
    const uint64_t at = image_offset(&object->image, part.bytes);

    return at == PROC_UNKNOWN || image_at(&object->image, at, part.size) ? part
                                                                         : (struct reader){0};
}

const char *section_string(struct object *object, struct section *section, uint64_t offset)
{
    const struct reader rest = reader_from(section_contents(object, section), offset);
    const uint64_t at = image_offset(&object->image, rest.bytes);

    if (at != PROC_UNKNOWN)
        return image_string(&object->image, at, at + rest.size);
    return rest.bytes && memchr(rest.bytes, '\0', rest.size) ? (const char *)rest.bytes : NULL;
}
