/* Reading the parts of .debug_info and .debug_str before libdw is led to them. */
#define IMPLEMENTS_DEBUG_UNITS

#include "symbols/debug_info.h"

#include <dwarf.h>

#include "symbols/debug_units.h"
#include "symbols/libdw_guard.h"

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

void debug_unit_add_ranges(struct debug_info *info, const struct debug_unit *unit, struct ranges *ranges, size_t item)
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
