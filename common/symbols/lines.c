#include "symbols/lines.h"

#include <dwarf.h>
#include <stdio.h>

#include "symbols/debug_units.h"
#include "symbols/demangle.h"
#include "symbols/libdw_guard.h"

enum { DEEPEST = 128, MOST_LINKS = 8, MOST_STEPS = 1 << 24, LONGEST_QUALIFIED = 4096 };
/* A C++ template's code can be claimed by every unit, and each that is compared has to be read. */
enum { MOST_COMPARISONS = 8 };

struct unit {
    struct debug_info *info;
    struct debug_unit source;
    bool indexed;
    Dwarf_Die die;           /* its top entry, once it is indexed */
    struct vector functions; /* of Dwarf_Die */
    struct ranges ranges;    /* of the functions */
    struct line_table lines;
    const char *missing_file;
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
            type == DW_UT_compile || type == DW_UT_split_compile ||
            (type == DW_UT_skeleton && debug_unit_has_attribute(&unit.source, DW_AT_comp_dir));

        if (usable && VECTOR_ADD(&index->units, unit) == 0)
            debug_unit_add_ranges(info, &unit.source, &index->ranges, index->units.count - 1);
    }
}

void line_index_deinit(struct line_index *index)
{
    struct unit *units = index->units.items;

    for (size_t i = 0; i < index->units.count; i++) {
        vector_deinit(&units[i].functions);
        ranges_deinit(&units[i].ranges);
        line_table_deinit(&units[i].lines);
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
            !die_add_ranges(unit->info, &die, &unit->ranges, unit->functions.count - 1))
            unit->functions.count--;
        if (depth < DEEPEST && dwarf_tag(&die) != DW_TAG_inlined_subroutine)
            index_functions(unit, &die, depth + 1, steps);
    }
}

/* False if the unit cannot be read. */
static bool index_unit(struct unit *unit)
{
    if (!unit->indexed && debug_unit_load(unit->info, &unit->source, &unit->die)) {
        Dwarf_Die entries = unit->die;

        /* Without its split unit, a skeleton may still have inlined calls: clang can copy them. */
        if (!debug_split_load(unit->info, &unit->die, &entries))
            unit->missing_file = debug_split_name(unit->info, &unit->die);
        index_functions(unit, &entries, 0, &(size_t){0});
        debug_unit_read_lines(unit->info, &unit->die, &unit->lines);
        unit->indexed = true;
    }
    return unit->indexed;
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

/* ---- Which function ----
 * Several claim one address if the linker has folded them, or if gold has discarded one. The symbol
 * table knows what is really there.
 */

struct function_search {
    struct line_index *index;
    struct unit *unit;
    uint64_t address;
    const struct naming *symbol; /* or NULL */
    int comparisons;
};

enum { FITS_NAME = 1, FITS_START = 2, FITS_ALL = FITS_NAME | FITS_START };

static Dwarf_Die *function_of(const struct unit *unit, const struct range *range)
{
    return (Dwarf_Die *)unit->functions.items + range->item;
}

static bool is_called(const struct unit *unit, Dwarf_Die *function, const struct naming *symbol)
{
    AUTO_ARENA struct arena arena = {0};
    struct naming own;

    name_function(&arena, unit, *function, &own);
    /* The symbol's name may go on with its parameters, or as in "name.cold". */
    const char *rest =
        own.function && symbol->function ? after_prefix(symbol->function, own.function) : NULL;
    return rest && (!*rest || strchr("(. ", *rest));
}

static int function_fit(const struct function_search *search, const struct range *range)
{
    if (!range || !search->symbol)
        return 0;
    return (range->start == search->symbol->start ? FITS_START : 0) |
           (is_called(search->unit, function_of(search->unit, range), search->symbol) ? FITS_NAME
                                                                                      : 0);
}

static bool is_better_function(const struct range *a, const struct range *b, void *search)
{
    const int lead = function_fit(search, a) - function_fit(search, b);

    return lead ? lead > 0 : range_is_inner(a, b, NULL);
}

/* Makes a unit the search's own, and finds the function in it. */
static const struct range *search_unit(struct function_search *search, const struct range *unit)
{
    search->unit = (struct unit *)search->index->units.items + unit->item;
    return index_unit(search->unit)
               ? ranges_find(&search->unit->ranges, search->address, is_better_function, search)
               : NULL;
}

static bool is_better_unit(const struct range *a, const struct range *b, void *context)
{
    struct function_search *search = context;

    if (!search->symbol)
        return range_is_inner(a, b, NULL);
    const int best = function_fit(search, search_unit(search, b));
    return best != FITS_ALL && search->comparisons++ < MOST_COMPARISONS &&
           function_fit(search, search_unit(search, a)) > best;
}

/* ---- Files and lines ---- */

static void set_place(struct arena *arena, struct unit *unit, uint64_t file_number, uint64_t line,
                      struct naming *naming)
{
    const char *directory = die_string(unit->info, &unit->die, DW_AT_comp_dir);
    Dwarf_Files *files;
    const char *file = debug_unit_files(unit->info, &unit->source, &files)
                           ? dwarf_filesrc(files, file_number, NULL, NULL)
                           : NULL;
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
    Dwarf_Word file;
    Dwarf_Word line = 0;

    die_number(call, DW_AT_call_line, &line);
    if (die_number(call, DW_AT_call_file, &file))
        set_place(arena, unit, file, line, caller);
}

/* `function` may be NULL. */
static const struct line_row *row_at(struct unit *unit, const struct range *function,
                                     uint64_t address, bool *is_folded)
{
    Dwarf_Word file = PROC_UNKNOWN;
    Dwarf_Word line = PROC_UNKNOWN;

    if (function) {
        Dwarf_Die die = *function_of(unit, function);
        int links = 0;

        do {
            if (file == PROC_UNKNOWN)
                die_number(&die, DW_AT_decl_file, &file);
            if (line == PROC_UNKNOWN)
                die_number(&die, DW_AT_decl_line, &line);
        } while (links++ < MOST_LINKS && follow_origin(unit, &die));
    }
    const struct line_row start = {function ? function->start : 0, (uint32_t)file, (uint32_t)line};
    return line_table_find(&unit->lines, address, &start, is_folded);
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
    struct function_search search = {.index = index, .address = address, .symbol = symbol};
    const struct range *claim = ranges_find(&index->ranges, address, is_better_unit, &search);

    if (!claim)
        return NULL;
    const struct range *range = search_unit(&search, claim);
    struct unit *unit = search.unit;
    bool is_folded;
    const struct line_row *row = row_at(unit, range, address, &is_folded);
    /* Without a row, the unit's claim comes from the middle of a discarded section. */
    const bool is_live = unit->indexed && (row || !unit->lines.is_readable);
    struct naming *naming = is_live ? arena_alloc(arena, sizeof(*naming)) : NULL;

    if (!naming)
        return NULL;
    Dwarf_Die *function = range ? function_of(unit, range) : NULL;
    Dwarf_Die scope = function ? *function : unit->die;
    Dwarf_Addr entry;

    *naming = symbol ? *symbol : (struct naming){.start = PROC_UNKNOWN};
    naming->entry = keep_entry(arena, unit, function);
    /* Of folded functions lld describes only one, and its lines must not get another's name. */
    if (function && symbol && is_folded && !is_called(unit, function, symbol))
        name_function(arena, unit, scope, naming);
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
    naming->missing_file = unit->missing_file;
    naming->row_start = row ? row->address : 0;
    if (row)
        set_place(arena, unit, row->file, row->line, naming);
    return naming;
}

const struct naming *line_index_naming(struct line_index *index, struct arena *arena,
                                       uint64_t address, const struct naming *symbol)
{
    GUARD_LIBDW(NULL);

    return name_by_lines(index, arena, address, symbol);
}
