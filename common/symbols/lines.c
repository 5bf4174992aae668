#include "symbols/lines.h"

#include <dwarf.h>
#include <stdio.h>

#include "symbols/debug_units.h"
#include "symbols/demangle.h"
#include "symbols/libdw_guard.h"

enum { DEEPEST = 128, MOST_LINKS = 8, MOST_STEPS = 1 << 24, LONGEST_QUALIFIED = 4096 };

struct unit {
    struct debug_info *info;
    struct debug_unit source;
    bool indexed;
    Dwarf_Die die;           /* its top entry, once it is indexed */
    struct vector functions; /* of Dwarf_Die */
    struct ranges ranges;    /* of the functions */
};

/* By each unit's own ranges, since clang writes no .debug_aranges. */
void line_index_init(struct line_index *index, struct debug_info *info)
{
    *index = (struct line_index){0};
    GUARD_LIBDW();
    for (struct unit unit = {.info = info}; info && debug_unit_next(info, &unit.source);) {
        const uint8_t type = unit.source.type;
        /* If a skeleton unit lacks its directory, libdw would open its .dwo file for that, at a
         * path that the target has chosen. */
        const bool usable =
            type == DW_UT_compile ||
            (type == DW_UT_skeleton && debug_unit_has_attribute(&unit.source, DW_AT_comp_dir));

        if (usable && VECTOR_ADD(&index->units, unit) == 0)
            debug_unit_add_ranges(&unit.source, &index->ranges, index->units.count - 1);
    }
}

void line_index_deinit(struct line_index *index)
{
    struct unit *units = index->units.items;

    for (size_t i = 0; i < index->units.count; i++) {
        vector_deinit(&units[i].functions);
        ranges_deinit(&units[i].ranges);
    }
    vector_deinit(&index->units);
    ranges_deinit(&index->ranges);
}

/* A function can lie in a namespace, in a class, or in another function. */
static void index_functions(struct unit *unit, Dwarf_Die *parent, int depth, size_t *steps)
{
    Dwarf_Die die;

    FOR_EACH_CHILD(&die, parent)
    {
        if (++*steps > MOST_STEPS)
            return;
        if (dwarf_tag(&die) == DW_TAG_subprogram && VECTOR_ADD(&unit->functions, die) == 0 &&
            !die_add_ranges(&die, &unit->ranges, unit->functions.count - 1))
            unit->functions.count--;
        if (depth < DEEPEST && dwarf_tag(&die) != DW_TAG_inlined_subroutine)
            index_functions(unit, &die, depth + 1, steps);
    }
}

/* False if the unit cannot be read. */
static bool index_unit(struct unit *unit)
{
    if (!unit->indexed && debug_unit_load(unit->info, &unit->source, &unit->die)) {
        index_functions(unit, &unit->die, 0, &(size_t){0});
        unit->indexed = true;
    }
    return unit->indexed;
}

static Dwarf_Die *function_at(struct unit *unit, uint64_t address)
{
    const struct range *range = ranges_find(&unit->ranges, address, range_is_inner, NULL);
    return range ? (Dwarf_Die *)unit->functions.items + range->item : NULL;
}

/* Moves `scope` to the next inlined call within it that holds the address. */
static bool enter_inlined(Dwarf_Die *scope, uint64_t address, int depth)
{
    Dwarf_Die die;

    FOR_EACH_CHILD(&die, scope)
    {
        const int tag = dwarf_tag(&die);
        Dwarf_Die inner = die;

        if ((tag == DW_TAG_inlined_subroutine && dwarf_haspc(&die, address) > 0) ||
            (tag == DW_TAG_lexical_block && depth < DEEPEST && dwarf_haspc(&die, address) > 0 &&
             enter_inlined(&inner, address, depth + 1))) {
            *scope = inner;
            return true;
        }
    }
    return false;
}

static bool number_of(Dwarf_Die *die, unsigned name, Dwarf_Word *out)
{
    Dwarf_Attribute attribute;

    return dwarf_formudata(dwarf_attr(die, name, &attribute), out) == 0;
}

/* Moves from an inlined or out-of-line instance of a function towards its declaration. */
static bool follow_origin(const struct unit *unit, Dwarf_Die *die)
{
    return die_reference(unit->info, die, DW_AT_abstract_origin, die) ||
           die_reference(unit->info, die, DW_AT_specification, die);
}

/* DWARF has no link to a parent, so the way to an entry is found from above. */
static bool step_towards(Dwarf_Die *scope, Dwarf_Die *goal)
{
    const Dwarf_Off offset = dwarf_dieoffset(goal);
    Dwarf_Die parent = *scope;
    Dwarf_Die die;
    bool moved = false;

    FOR_EACH_CHILD(&die, &parent)
    {
        if (dwarf_dieoffset(&die) >= offset)
            return moved && dwarf_dieoffset(&die) > offset;
        *scope = die;
        moved = true;
    }
    return moved;
}

static const char *scope_name(const struct unit *unit, Dwarf_Die *scope)
{
    const int tag = dwarf_tag(scope);
    const char *name = die_string(unit->info, scope, DW_AT_name);

    if (tag == DW_TAG_namespace)
        return name ? name : "(anonymous namespace)";
    return tag == DW_TAG_class_type || tag == DW_TAG_structure_type || tag == DW_TAG_union_type
               ? name
               : NULL;
}

static const char *qualify(struct arena *arena, const struct unit *unit, Dwarf_Die *declaration,
                           const char *name)
{
    char text[LONGEST_QUALIFIED] = "";
    Dwarf_Die scope;

    if (!dwarf_diecu(declaration, &scope, NULL, NULL))
        return name;
    for (int depth = 0; depth < DEEPEST && step_towards(&scope, declaration); depth++) {
        const char *outer = scope_name(unit, &scope);

        if (outer) {
            strlcat(text, outer, sizeof(text));
            strlcat(text, "::", sizeof(text));
        }
    }
    return text[0] && strlcat(text, name, sizeof(text)) < sizeof(text) ? arena_strdup(arena, text)
                                                                       : name;
}

/* A compiler gives no linkage name to a function that other files cannot call. */
static void name_function(struct arena *arena, const struct unit *unit, Dwarf_Die die,
                          struct naming *naming)
{
    const char *linkage = NULL;
    const char *name = NULL;
    int links = 0;

    do {
        linkage = linkage ? linkage : die_string(unit->info, &die, DW_AT_linkage_name);
        linkage = linkage ? linkage : die_string(unit->info, &die, DW_AT_MIPS_linkage_name);
        name = name ? name : die_string(unit->info, &die, DW_AT_name);
    } while (links++ < MOST_LINKS && follow_origin(unit, &die));
    naming->symbol = linkage ? linkage : name;
    naming->function = linkage ? readable_name(arena, linkage) : NULL;
    if (name && naming->function == linkage)
        naming->function = qualify(arena, unit, &die, name);
}

static void set_place(struct arena *arena, struct unit *unit, const char *file, uint64_t line,
                      struct naming *naming)
{
    const char *directory = die_string(unit->info, &unit->die, DW_AT_comp_dir);
    char path[PATH_MAX];

    naming->file = file;
    naming->line = file && line <= INT_MAX ? (int)line : 0;
    if (file && file[0] != '/' && directory && directory[0] == '/' &&
        (size_t)snprintf(path, sizeof(path), "%s/%s", directory, file) < sizeof(path))
        naming->file = arena_strdup(arena, path);
}

static void place_call(struct arena *arena, struct unit *unit, Dwarf_Die *call,
                       struct naming *caller)
{
    Dwarf_Files *files;
    Dwarf_Word file;
    Dwarf_Word line = 0;

    number_of(call, DW_AT_call_line, &line);
    if (number_of(call, DW_AT_call_file, &file) && dwarf_getsrcfiles(&unit->die, &files, NULL) == 0)
        set_place(arena, unit, dwarf_filesrc(files, file, NULL, NULL), line, caller);
}

static void place_address(struct arena *arena, struct unit *unit, uint64_t address,
                          struct naming *naming)
{
    Dwarf_Line *row = dwarf_getsrc_die(&unit->die, address);
    int line;

    if (row && dwarf_lineno(row, &line) == 0)
        set_place(arena, unit, dwarf_linesrc(row, NULL, NULL), (uint64_t)line, naming);
}

static const struct debug_entry *keep_entry(struct arena *arena, const struct unit *unit,
                                            const Dwarf_Die *die)
{
    struct debug_entry *entry = die ? arena_alloc(arena, sizeof(*entry)) : NULL;

    if (entry)
        *entry = (struct debug_entry){unit->info, *die};
    return entry;
}

static const struct naming *name_by_lines(struct line_index *index, struct arena *arena,
                                          uint64_t address, const struct naming *symbol)
{
    const struct range *range = ranges_find(&index->ranges, address, range_is_inner, NULL);
    struct unit *unit = range ? (struct unit *)index->units.items + range->item : NULL;
    struct naming *naming = unit && index_unit(unit) ? arena_alloc(arena, sizeof(*naming)) : NULL;

    if (!naming)
        return NULL;
    Dwarf_Die *function = function_at(unit, address);
    Dwarf_Die scope = function ? *function : unit->die;
    Dwarf_Addr entry;

    *naming = symbol ? *symbol : (struct naming){.start = PROC_UNKNOWN};
    naming->entry = keep_entry(arena, unit, function);
    if (function && !symbol) {
        name_function(arena, unit, scope, naming);
        if (dwarf_entrypc(&scope, &entry) == 0 && entry <= address)
            naming->start = entry;
    }
    for (int depth = 0; function && depth < DEEPEST && enter_inlined(&scope, address, 0); depth++) {
        struct naming *inner = arena_alloc(arena, sizeof(*inner));

        if (!inner)
            return naming;
        place_call(arena, unit, &scope, naming);
        *inner = (struct naming){
            .start = naming->start, .outer = naming, .entry = keep_entry(arena, unit, &scope)};
        name_function(arena, unit, scope, inner);
        naming = inner;
    }
    place_address(arena, unit, address, naming);
    return naming;
}

const struct naming *line_index_naming(struct line_index *index, struct arena *arena,
                                       uint64_t address, const struct naming *symbol)
{
    GUARD_LIBDW(NULL);

    return name_by_lines(index, arena, address, symbol);
}
