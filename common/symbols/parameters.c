#include "symbols/parameters.h"

#include <dwarf.h>

#include "symbols/debug_units.h"
#include "symbols/libdw_guard.h"

enum { MOST_PARAMETERS = 32, MOST_LINKS = 8 };

struct parameter_list {
    size_t count;
    Dwarf_Die dies[MOST_PARAMETERS];
    bool is_absent[MOST_PARAMETERS]; /* from the instance: the entry is the definition's */
    bool has_more;
};

static bool has_flag(Dwarf_Die *die, unsigned name)
{
    Dwarf_Attribute attribute;
    bool flag = false;

    dwarf_formflag(dwarf_attr(die, name, &attribute), &flag);
    return flag;
}

/* Go lists a function's results among its parameters, and marks them as variable. */
static bool is_result(Dwarf_Die *parameter)
{
    return has_flag(parameter, DW_AT_variable_parameter);
}

static void list_parameters(Dwarf_Die *parent, bool in_pack, struct parameter_list *list)
{
    Dwarf_Die die;

    FOR_EACH_CHILD(&die, parent)
    {
        const int tag = dwarf_tag(&die);

        if (tag == DW_TAG_GNU_formal_parameter_pack && !in_pack)
            list_parameters(&die, true, list);
        list->has_more |= tag == DW_TAG_unspecified_parameters;
        if (tag != DW_TAG_formal_parameter || is_result(&die))
            continue;
        if (list->count == MOST_PARAMETERS)
            list->has_more = true;
        else
            list->dies[list->count++] = die;
    }
}

/* Goes from an inlined or cloned instance towards the definition, until an entry has `name`. */
static struct debug_entry origin_with(struct debug_entry entry, unsigned name)
{
    for (int links = 0; links < MOST_LINKS && !dwarf_hasattr(&entry.die, name) &&
                        die_reference(entry.info, &entry.die, DW_AT_abstract_origin, &entry.die);
         links++)
        continue;
    return entry;
}

static struct debug_entry definition_of(struct debug_entry entry)
{
    return origin_with(entry, 0);
}

/* An instance may list its parameters in any order, and leave out those that it does without. */
static struct parameter_list parameters_in_order(struct debug_entry function)
{
    struct debug_entry definition = definition_of(function);
    struct parameter_list declared = {0};
    struct parameter_list own = {0};

    list_parameters(&definition.die, false, &declared);
    if (definition.die.addr == function.die.addr)
        return declared;
    list_parameters(&function.die, false, &own);
    struct parameter_list merged = declared;

    for (size_t i = 0; i < declared.count; i++)
        merged.is_absent[i] = true;
    for (size_t i = 0; i < own.count; i++) {
        Dwarf_Die origin = definition_of((struct debug_entry){function.info, own.dies[i]}).die;
        size_t place = 0;

        while (place < declared.count && declared.dies[place].addr != origin.addr)
            place++;
        if (place == declared.count &&
            (merged.count == MOST_PARAMETERS || declared.has_more || is_result(&origin)))
            continue;
        place = place < declared.count ? place : merged.count++;
        merged.dies[place] = own.dies[i];
        merged.is_absent[place] = false;
    }
    return merged;
}

/* With -g1, or in assembly, every function seems to have no parameters. Such a unit has no types
 * either. Go keeps its types in a unit of their own. */
static bool would_list_parameters(struct debug_entry function)
{
    struct debug_entry definition = definition_of(function);
    Dwarf_Attribute attribute;
    Dwarf_Word language = 0;
    Dwarf_Die top;
    Dwarf_Die die;

    if (has_flag(&definition.die, DW_AT_prototyped))
        return true;
    if (!dwarf_diecu(&definition.die, &top, NULL, NULL))
        return false;
    dwarf_formudata(dwarf_attr(&top, DW_AT_language, &attribute), &language);
    if (language == DW_LANG_Go || dwarf_tag(&top) == DW_TAG_partial_unit)
        return true;
    FOR_EACH_CHILD(&die, &top)
    {
        if (dwarf_tag(&die) == DW_TAG_base_type || dwarf_tag(&die) == DW_TAG_imported_unit)
            return true;
    }
    return false;
}

uint64_t entry_point_of(Dwarf_Die *function)
{
    Dwarf_Addr start = 0;

    /* Of a function with a hot and a cold part, the first range has the entry. */
    if (dwarf_entrypc(function, &start) != 0)
        dwarf_ranges(function, 0, &(Dwarf_Addr){0}, &start, &(Dwarf_Addr){0});
    return start;
}

static struct parameter describe_parameter(struct descriptions *known, struct debug_entry entry,
                                           uint64_t address, bool in_prologue)
{
    struct debug_entry named = origin_with(entry, DW_AT_name);
    bool is_listed = true;
    struct parameter parameter = {
        .name = short_name(&named),
        .type = type_of_entry(known, origin_with(entry, DW_AT_type)),
        .location = location_at(&known->arena, &entry.die, DW_AT_location, address, &is_listed)};

    if (parameter.location.count == 0)
        parameter.location = constant_location(&known->arena, &entry.die);
    parameter.awaits_prologue = in_prologue && !is_listed;
    return parameter;
}

static void fill_signature(struct descriptions *known, const struct naming *naming,
                           uint64_t address, struct signature *signature)
{
    const struct naming *outermost = naming;

    while (outermost->outer)
        outermost = outermost->outer;
    if (!outermost->entry)
        return;
    GUARD_LIBDW();
    Dwarf_Die function = outermost->entry->die;
    const struct parameter_list list = parameters_in_order(*naming->entry);
    struct parameter *all = arena_alloc(&known->arena, list.count * sizeof(*all));

    signature->frame_base = location_at(&known->arena, &function, DW_AT_frame_base, address, NULL);
    signature->entry_point = entry_point_of(&function);
    /* The prologue is what the first row of the function's lines covers. */
    const bool in_prologue = naming == outermost && naming->row_start == signature->entry_point;

    for (size_t i = 0; all && i < list.count; i++) {
        all[i] = describe_parameter(known, (struct debug_entry){naming->entry->info, list.dies[i]},
                                    address, in_prologue);
        if (list.is_absent[i])
            all[i].location = (struct expression){0};
    }
    signature->parameters = all;
    signature->count = all ? list.count : 0;
    signature->has_more = list.has_more;
    signature->is_known = list.count > 0 ? all != NULL : would_list_parameters(*naming->entry);
}

const struct signature *signature_at(struct descriptions *known, const struct naming *naming,
                                     uint64_t address)
{
    /* A module has a naming of its own for each address. */
    const uint64_t key = (uintptr_t)naming;
    struct signature *signature = cache_find(&known->functions, key);

    if (!signature && naming->entry &&
        (signature = arena_alloc(&known->arena, sizeof(*signature)))) {
        LOCK_MODULES;

        signature->key = key;
        fill_signature(known, naming, address, signature);
        cache_add(&known->functions, signature);
    }
    return signature;
}
