/* libdw reads a package only from 0.191 on, and only one that it has mapped by itself. */
#include "symbols/split_file.h"

#include <dwarf.h>

#include "symbols/sections.h"

enum { MOST_COLUMNS = 16, STRING_OFFSETS = 6, MOST_STRING_BYTES = 1 << 28 };

static const struct split_kind {
    const char *name;
    /* Its DW_SECT_* in a package of version 2, which is GNU's, and of version 5; or 0. */
    uint8_t gnu_column, column;
    bool has_locations;
} kinds[] = {
    {".debug_info.dwo", 1, 1, false},
    {".debug_types.dwo", 0, 0, false},
    {".debug_abbrev.dwo", 3, 3, false},
    {".debug_loc.dwo", 5, 0, true},
    {".debug_loclists.dwo", 0, 5, true},
    {".debug_str_offsets.dwo", STRING_OFFSETS, STRING_OFFSETS, false},
    {".debug_rnglists.dwo", 0, 8, false},
    {".debug_str.dwo", 0, 0, false},
};

/* A unit's row in the index of a package. */
struct package_row {
    bool is_gnu;
    struct reader columns, offsets, sizes;
};

static bool add_piece(struct split_sections *sections, const char *name, struct reader bytes)
{
    const struct section_piece piece = {name, bytes};

    return bytes.bytes && VECTOR_ADD(&sections->pieces, piece) == 0;
}

/* Each type unit has a section of its own, and all have the same name. */
static bool add_whole(struct split_sections *out, struct object *file, const char *name)
{
    for (struct section section = {0}; object_next_section(file, &section);)
        if (section_is_called(&section, name) && section.header.sh_size > 0 &&
            !add_piece(out, name, section_part(file, &section, 0, UINT64_MAX)))
            return false;
    return true;
}

static bool find_row(struct reader index, uint64_t id, struct package_row *out)
{
    enum { COLUMNS_AT = 4, UNITS_AT = 8, SLOTS_AT = 12, IDS_AT = 16, CELL = 4 };
    const uint64_t columns = read_unsigned(index, COLUMNS_AT, CELL);
    const uint64_t units = read_unsigned(index, UNITS_AT, CELL);
    const uint64_t slots = read_unsigned(index, SLOTS_AT, CELL);
    const uint64_t rows_at = IDS_AT + slots * sizeof(id);
    const uint64_t table_at = rows_at + slots * CELL;
    const uint64_t width = columns * CELL;

    if (!reader_has(index, 0, IDS_AT) || columns > MOST_COLUMNS ||
        !reader_has(index, table_at, (2 * units + 1) * width))
        return false;
    for (uint64_t tries = 0, hash = id; tries < slots; tries++, hash += id >> 32 | 1) {
        const uint64_t slot = hash & (slots - 1);
        const uint64_t row = read_unsigned(index, rows_at + slot * CELL, CELL);

        if (row == 0 || row > units)
            return false;
        if (read_unsigned(index, IDS_AT + slot * sizeof(id), sizeof(id)) != id)
            continue;
        *out = (struct package_row){read_unsigned(index, 0, CELL) == 2,
                                    reader_part(index, table_at, width),
                                    reader_part(index, table_at + row * width, width),
                                    reader_part(index, table_at + (units + row) * width, width)};
        return true;
    }
    return false;
}

static bool append(struct vector *vector, const void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        if (vector_append(vector, (const char *)bytes + i, 1) != 0)
            return false;
    return true;
}

/* All units of a package share its strings, so the unit gets a copy of just its own. */
static bool add_strings(struct split_sections *out, struct object *file, struct reader offsets,
                        bool has_header)
{
    const bool is_wide = has_header && read_unsigned(offsets, 0, 4) == DWARF3_LENGTH_64_BIT;
    const size_t width = is_wide ? sizeof(uint64_t) : sizeof(uint32_t);
    const size_t header = has_header ? 2 * width : 0;
    struct section strings;

    if (!object_section(file, ".debug_str.dwo", &strings) || !reader_has(offsets, 0, header) ||
        !append(&out->string_offsets, offsets.bytes, header))
        return false;
    for (size_t at = header; reader_has(offsets, at, width); at += width) {
        const char *text = section_string(file, &strings, read_unsigned(offsets, at, width));
        const uint64_t wide = out->strings.count;
        const uint32_t narrow = (uint32_t)wide;

        if (!text || wide > MOST_STRING_BYTES || !append(&out->strings, text, strlen(text) + 1) ||
            !append(&out->string_offsets, is_wide ? (const void *)&wide : &narrow, width))
            return false;
    }
    return add_piece(out, ".debug_str.dwo",
                     (struct reader){.bytes = out->strings.items, .size = out->strings.count}) &&
           add_piece(out, ".debug_str_offsets.dwo",
                     (struct reader){.bytes = out->string_offsets.items,
                                     .size = out->string_offsets.count});
}

static bool add_contribution(struct split_sections *out, struct object *file,
                             const struct package_row *row, const struct split_kind *kind)
{
    const uint8_t column = row->is_gnu ? kind->gnu_column : kind->column;
    struct section section;

    for (size_t at = 0; column && at < row->columns.size; at += sizeof(uint32_t)) {
        const uint64_t offset = read_unsigned(row->offsets, at, sizeof(uint32_t));
        const uint64_t size = read_unsigned(row->sizes, at, sizeof(uint32_t));

        if (read_unsigned(row->columns, at, sizeof(uint32_t)) != column || size == 0)
            continue;
        if (!object_section(file, kind->name, &section))
            return false;
        const struct reader bytes = section_part(file, &section, offset, size);
        return column == STRING_OFFSETS ? add_strings(out, file, bytes, !row->is_gnu)
                                        : add_piece(out, kind->name, bytes);
    }
    return true;
}

bool split_sections_read(struct split_sections *out, struct object *file, uint64_t unit_id,
                         bool with_locations)
{
    struct section index;
    struct package_row row = {0};
    const bool is_package = object_section(file, ".debug_cu_index", &index);

    if (is_package && !find_row(section_part(file, &index, 0, UINT64_MAX), unit_id, &row))
        return false;
    FOR_EACH(kind, kinds)
        if ((with_locations || !kind->has_locations) &&
            !(is_package ? add_contribution(out, file, &row, kind)
                         : add_whole(out, file, kind->name)))
            return false;
    return out->pieces.count > 0;
}

void split_sections_deinit(struct split_sections *sections)
{
    vector_deinit(&sections->pieces);
    vector_deinit(&sections->strings);
    vector_deinit(&sections->string_offsets);
}
