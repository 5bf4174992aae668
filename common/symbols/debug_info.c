/* Reading the parts of .debug_info and .debug_str before libdw is led to them. */
#define IMPLEMENTS_DEBUG_UNITS

#include "symbols/debug_info.h"

#include <dwarf.h>

#include "symbols/debug_units.h"
#include "symbols/libdw_guard.h"
#include "symbols/split_units.h"

/* A part of the file. */
struct file_span {
    uint64_t offset, size;
};

struct debug_info {
    struct object *object;
    Dwarf *dwarf;
    /* .debug_info and .debug_str. Each is empty unless it is loaded on demand. */
    struct file_span units, strings;
    bool is_all_loaded;
    struct code_extent code;
    /* What dwz has moved to a shared file. That is read whole. */
    struct object *supplement;
    Dwarf *supplement_dwarf;
    struct split_units split;
};

/* A compressed section can only be inflated whole. */
static bool is_loaded_on_demand(const struct section *section)
{
    return !(section->header.sh_flags & SHF_COMPRESSED) &&
           (equal(section->name, ".debug_info") || equal(section->name, ".debug_str"));
}

static struct file_span span_on_demand(struct object *object, const char *name)
{
    struct section section;

    if (!object_section(object, name, &section) || !is_loaded_on_demand(&section) ||
        section_is_inflated(object, &section))
        return (struct file_span){0};
    return (struct file_span){section.header.sh_offset, section.header.sh_size};
}

/* The offsets are within .debug_info. A corrupt unit may claim to go on beyond its end. */
static bool load_span(struct debug_info *info, Dwarf_Off start, Dwarf_Off end)
{
    end = MIN(end, info->units.size);
    return start < end && image_at(&info->object->image, info->units.offset + start, end - start);
}

/* libdw goes through the headers and top entries of all units whenever it looks for one. */
static bool load_top_entries(struct debug_info *info)
{
    enum { USUAL_SIZE = 256 };
    size_t header_size;
    Dwarf_Die top;
    Dwarf_Die child;

    GUARD_LIBDW(false);
    for (Dwarf_Off at = 0, next; at < info->units.size; at = next) {
        if (!load_span(info, at, at + USUAL_SIZE))
            return false;
        if (dwarf_nextcu(info->dwarf, at, &next, &header_size, NULL, NULL, NULL) != 0 || next <= at)
            break;
        /* The top entry is longer if it has its strings in it. */
        if (dwarf_offdie(info->dwarf, at + header_size, &top) &&
            (dwarf_child(&top, &child) != 0 || dwarf_dieoffset(&child) - at >= USUAL_SIZE) &&
            !load_span(info, at, next))
            return false;
    }
    return true;
}

struct debug_info *debug_info_open(struct object *object, const struct object_origin *origin,
                                   enum dwarf_use use)
{
    struct debug_info *info = object ? calloc(1, sizeof(*info)) : NULL;

    if (!info)
        return NULL;
    info->object = object;
    split_units_init(&info->split, origin, use == DWARF_FOR_LOCATIONS);
    info->code = object_code_extent(object);
    info->units = span_on_demand(object, ".debug_info");
    info->strings = span_on_demand(object, ".debug_str");
    info->dwarf = open_dwarf(object, use, is_loaded_on_demand);
    if (!info->dwarf || !load_top_entries(info)) {
        debug_info_close(info);
        return NULL;
    }
    info->supplement = find_supplement(object, origin);
    info->supplement_dwarf = open_dwarf(info->supplement, DWARF_AS_SUPPLEMENT, NULL);
    if (info->supplement_dwarf)
        dwarf_setalt(info->dwarf, info->supplement_dwarf);
    return info;
}

void debug_info_close(struct debug_info *info)
{
    if (!info)
        return;
    split_units_deinit(&info->split);
    dwarf_end(info->dwarf);
    dwarf_end(info->supplement_dwarf);
    object_close(info->supplement);
    free(info);
}

Dwarf *debug_info_load_all(struct debug_info *info)
{
    if (!info)
        return NULL;
    struct file_image *image = &info->object->image;

    if (!info->is_all_loaded)
        info->is_all_loaded = image_at(image, info->units.offset, info->units.size) &&
                              image_at(image, info->strings.offset, info->strings.size);
    return info->is_all_loaded ? info->dwarf : NULL;
}

/* ---- One unit at a time ---- */

/* Gives `text` back, or NULL if it cannot be read. Text outside the image is there already: it has
 * been inflated, or is in the supplement. */
static const char *load_string(struct debug_info *info, const char *text)
{
    struct file_image *image = &info->object->image;
    const uint64_t at = image_offset(image, text);

    return at == PROC_UNKNOWN ? text : image_string(image, at, image->size);
}

static bool load_entries_around(struct debug_info *info, Dwarf_Die *die)
{
    const uint64_t at = image_offset(&info->object->image, die->addr);
    const Dwarf_Off start = dwarf_dieoffset(die) - dwarf_cuoffset(die);
    Dwarf_Off end;

    /* An entry of .debug_types, of an inflated section or of the supplement is there already. */
    if (at == PROC_UNKNOWN || at - info->units.offset >= info->units.size)
        return true;
    return dwarf_nextcu(info->dwarf, start, &end, NULL, NULL, NULL, NULL) == 0 &&
           load_span(info, start, end);
}

/* With the name of the unit's directory, which libdw reads for itself along with the line table. */
static bool load_unit_of(struct debug_info *info, Dwarf_Die *die)
{
    Dwarf_Attribute attribute;
    Dwarf_Die top;

    if (!load_entries_around(info, die) || !dwarf_diecu(die, &top, NULL, NULL))
        return false;
    const char *directory = dwarf_formstring(dwarf_attr(&top, DW_AT_comp_dir, &attribute));
    return !directory || load_string(info, directory);
}

static bool get_top_entry(const struct debug_unit *unit, Dwarf_Die *top)
{
    return dwarf_cu_info(unit->handle, NULL, NULL, top, NULL, NULL, NULL, NULL) == 0;
}

bool debug_unit_next(struct debug_info *info, struct debug_unit *unit)
{
    return dwarf_get_units(info->dwarf, unit->handle, &unit->handle, NULL, &unit->type, NULL,
                           NULL) == 0;
}

bool debug_unit_has_attribute(const struct debug_unit *unit, unsigned name)
{
    Dwarf_Die top;

    return get_top_entry(unit, &top) && dwarf_hasattr(&top, name);
}

void debug_unit_add_ranges(struct debug_info *info, const struct debug_unit *unit,
                           struct ranges *ranges, size_t item)
{
    Dwarf_Die top;

    if (get_top_entry(unit, &top))
        die_add_ranges(info, &top, ranges, item);
}

bool debug_unit_load(struct debug_info *info, const struct debug_unit *unit, Dwarf_Die *top)
{
    return get_top_entry(unit, top) && load_unit_of(info, top);
}

void debug_unit_read_lines(struct debug_info *info, Dwarf_Die *top, struct line_table *table)
{
    const Elf_Data *data = opened_dwarf_section(info->object, "line");
    Dwarf_Attribute attribute;
    Dwarf_Word offset;

    *table = (struct line_table){0};
    if (!data || dwarf_formudata(dwarf_attr(top, DW_AT_stmt_list, &attribute), &offset) != 0)
        return;
    const struct reader all = {data->d_buf, data->d_size, .big_endian = BYTE_ORDER == BIG_ENDIAN};
    line_table_init(table, reader_from(all, offset), info->code);
}

bool debug_unit_files(struct debug_info *info, const struct debug_unit *unit, Dwarf_Files **files)
{
    Dwarf_Attribute attribute;
    Dwarf_Word offset;
    Dwarf_Die top;

    if (!get_top_entry(unit, &top))
        return false;
    if (unit->type != DW_UT_split_compile)
        return dwarf_getsrcfiles(&top, files, NULL) == 0;
    /* libdw takes a skeleton of DWARF 4 that has children for a split unit, and would give it the
     * first table in the file. */
    Dwarf_CU *owner = unit->handle;
    return dwarf_formudata(dwarf_attr(&top, DW_AT_stmt_list, &attribute), &offset) == 0 &&
           dwarf_next_lines(info->dwarf, offset, &offset, &owner, files, NULL, NULL, NULL) == 0;
}

bool die_reference(struct debug_info *info, Dwarf_Die *die, unsigned name, Dwarf_Die *out)
{
    Dwarf_Attribute attribute;
    Dwarf_Die target;

    if (!dwarf_attr(die, name, &attribute) || !dwarf_formref_die(&attribute, &target) ||
        (target.cu != die->cu && !load_unit_of(info, &target)))
        return false;
    *out = target;
    return true;
}

const char *die_string(struct debug_info *info, Dwarf_Die *die, unsigned name)
{
    Dwarf_Attribute attribute;

    return load_string(info, dwarf_formstring(dwarf_attr(die, name, &attribute)));
}

bool die_add_ranges(struct debug_info *info, Dwarf_Die *die, struct ranges *ranges, size_t item)
{
    Dwarf_Addr base;
    Dwarf_Addr start;
    Dwarf_Addr end;
    bool added = false;

    for (ptrdiff_t at = 0; (at = dwarf_ranges(die, at, &base, &start, &end)) > 0;) {
        if (!is_in_code(info->code, start) || start >= end)
            continue;
        if (!ranges_add(ranges, start, end - start, item))
            break;
        added = true;
    }
    return added;
}

/* ---- Split DWARF ---- */

static uint64_t either_number(Dwarf_Die *die, unsigned standard, unsigned gnu)
{
    return die_number_or(die, attribute_in_use(die, standard, gnu), 0);
}

static bool is_skeleton(Dwarf_Die *top)
{
    return dwarf_hasattr(top, DW_AT_dwo_name) || dwarf_hasattr(top, DW_AT_GNU_dwo_name);
}

const char *debug_split_name(struct debug_info *info, Dwarf_Die *top)
{
    const char *name = die_string(info, top, DW_AT_dwo_name);

    return name ? name : die_string(info, top, DW_AT_GNU_dwo_name);
}

bool debug_split_load(struct debug_info *info, Dwarf_Die *skeleton, Dwarf_Die *top)
{
    struct skeleton facts = {
        .object = info->object,
        .addr_base = either_number(skeleton, DW_AT_addr_base, DW_AT_GNU_addr_base),
        .ranges_base = either_number(skeleton, DW_AT_rnglists_base, DW_AT_GNU_ranges_base)};
    const char *name = debug_split_name(info, skeleton);
    Dwarf_Attribute attribute;

    if (!name ||
        dwarf_cu_info(skeleton->cu, &facts.version, NULL, NULL, NULL, &facts.id, NULL, NULL) != 0)
        return false;
    if (dwarf_formaddr(dwarf_attr(skeleton, DW_AT_low_pc, &attribute), &facts.low_pc) != 0)
        facts.low_pc = 0;
    const Dwarf_Die *found =
        split_units_get(&info->split, &facts, die_string(info, skeleton, DW_AT_comp_dir), name);
    if (found)
        *top = *found;
    return found;
}

/* A split unit has no addresses of its own: they are all in its part of .debug_addr. */
void debug_split_mentions(struct debug_info *info, uint64_t address, struct vector *skeletons)
{
    const Elf_Data *table = opened_dwarf_section(info->object, "addr");
    const size_t word = info->object->word_size;
    const char *wanted = (const char *)&address + (BYTE_ORDER == BIG_ENDIAN ? 8 - word : 0);
    AUTO_VECTOR struct vector parts = {0};
    struct address_part {
        uint64_t start;
        Dwarf_Die top;
    } part;

    for (struct debug_unit unit = {0}; table && debug_unit_next(info, &unit);)
        if (get_top_entry(&unit, &part.top) && is_skeleton(&part.top)) {
            part.start = either_number(&part.top, DW_AT_addr_base, DW_AT_GNU_addr_base);
            if (part.start < table->d_size)
                VECTOR_ADD(&parts, part);
        }
    vector_sort(&parts, sizeof(part));
    const struct address_part *all = parts.items;
    for (size_t i = 0; table && i < parts.count; i++) {
        /* A unit with no addresses starts where the next does. */
        const size_t next = vector_lower_bound(&parts, sizeof(part), all[i].start + 1);
        const uint64_t end = next < parts.count ? all[next].start : table->d_size;

        if (memmem((const char *)table->d_buf + all[i].start, end - all[i].start, wanted, word))
            VECTOR_ADD(skeletons, all[i].top);
    }
}
