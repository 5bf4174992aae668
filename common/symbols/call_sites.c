/*
 * Optimised code soon overwrites the registers that it got its arguments in. DWARF then refers to
 * the value "at entry", and the caller's record of the call may say how to work that out.
 */
#include <dwarf.h>

#include "symbols/debug_units.h"
#include "symbols/libdw_guard.h"
#include "symbols/parameters.h"

enum {
    DEEPEST = 128,
    MOST_STEPS = 1 << 20,
    MOST_VALUES = 16,
    MOST_TAIL_CALLS = 16,
    MOST_LINKS = 8
};

struct site_search {
    struct debug_info *info;
    bool (*matches)(struct site_search *, Dwarf_Die *site);
    uint64_t wanted;
    size_t steps;
    int tail_calls;
    bool gave_up;
    Dwarf_Die found;
};

static bool find_site(struct site_search *search, Dwarf_Die *scope, int depth)
{
    Dwarf_Die die;

    FOR_EACH_CHILD(&die, scope)
    {
        const int tag = dwarf_tag(&die);

        search->gave_up |= ++search->steps > MOST_STEPS || depth > DEEPEST;
        if (search->gave_up)
            return false;
        if ((tag == DW_TAG_call_site || tag == DW_TAG_GNU_call_site) &&
            search->matches(search, &die)) {
            search->found = die;
            return true;
        }
        if ((tag == DW_TAG_lexical_block || tag == DW_TAG_inlined_subroutine) &&
            find_site(search, &die, depth + 1))
            return true;
    }
    return false;
}

static bool is_tail_call(Dwarf_Die *site)
{
    return dwarf_hasattr(site, attribute_in_use(site, DW_AT_call_tail_call, DW_AT_GNU_tail_call));
}

static bool returns_there(struct site_search *search, Dwarf_Die *site)
{
    const unsigned name = attribute_in_use(site, DW_AT_call_return_pc, DW_AT_low_pc);
    Dwarf_Attribute attribute;
    Dwarf_Addr address;

    return dwarf_formaddr(dwarf_attr(site, name, &attribute), &address) == 0 &&
           address == search->wanted && !is_tail_call(site);
}

static bool find_callee(struct debug_info *info, Dwarf_Die *site, Dwarf_Die *out)
{
    return die_reference(info, site,
                         attribute_in_use(site, DW_AT_call_origin, DW_AT_abstract_origin), out);
}

static const char *callee_symbol(struct debug_info *info, Dwarf_Die *site)
{
    const char *linkage = NULL;
    const char *name = NULL;
    Dwarf_Die die;
    bool more = find_callee(info, site, &die);

    for (int links = 0; more && !linkage && links < MOST_LINKS; links++) {
        linkage = die_string(info, &die, DW_AT_linkage_name);
        name = name ? name : die_string(info, &die, DW_AT_name);
        more = die_reference(info, &die, DW_AT_abstract_origin, &die) ||
               die_reference(info, &die, DW_AT_specification, &die);
    }
    return linkage ? linkage : name;
}

static bool describe_value(struct arena *arena, struct debug_info *info, Dwarf_Die *die,
                           struct passed_value *out)
{
    const struct expression place = location_at(arena, die, DW_AT_location, 0, NULL);
    Dwarf_Die parameter;

    out->value = location_at(
        arena, die, attribute_in_use(die, DW_AT_call_value, DW_AT_GNU_call_site_value), 0, NULL);
    out->in_register = place.count == 1 && place.ops[0].atom == DW_OP_regx;
    if (out->in_register)
        out->place = place.ops[0].number;
    else if (die_reference(info, die,
                           attribute_in_use(die, DW_AT_call_parameter, DW_AT_abstract_origin),
                           &parameter))
        out->place = entry_identity(&parameter);
    else
        return false;
    return out->value.count > 0;
}

static void fill_site(struct arena *arena, struct debug_entry function, uint64_t return_address,
                      struct call_site *site)
{
    GUARD_LIBDW();
    struct site_search search = {function.info, returns_there, .wanted = return_address};
    Dwarf_Die *found = &search.found;
    struct passed_value *values = find_site(&search, &function.die, 0)
                                      ? arena_alloc(arena, MOST_VALUES * sizeof(*values))
                                      : NULL;
    Dwarf_Die die;

    if (!values)
        return;
    site->callee = callee_symbol(function.info, found);
    site->target = location_at(
        arena, found, attribute_in_use(found, DW_AT_call_target, DW_AT_GNU_call_site_target), 0,
        NULL);
    site->values = values;
    FOR_EACH_CHILD(&die, found)
    {
        if (site->count < MOST_VALUES &&
            describe_value(arena, function.info, &die, &values[site->count]))
            site->count++;
    }
}

const struct call_site *call_site_at(struct descriptions *known, const struct debug_entry *function,
                                     uint64_t return_address)
{
    /* A module has an entry of its own for each address. */
    const uint64_t key = (uintptr_t)function;
    struct call_site *site = cache_find(&known->call_sites, key);

    if (!site && (site = arena_alloc(&known->arena, sizeof(*site)))) {
        LOCK_MODULES;

        site->key = key;
        fill_site(&known->arena, *function, return_address, site);
        cache_add(&known->call_sites, site);
    }
    return site;
}

static bool lists_its_tail_calls(Dwarf_Die *function)
{
    static const unsigned promises[] = {DW_AT_call_all_calls, DW_AT_call_all_tail_calls,
                                        DW_AT_GNU_all_call_sites, DW_AT_GNU_all_tail_call_sites};

    FOR_EACH(promise, promises)
        if (dwarf_hasattr(function, *promise))
            return true;
    return false;
}

static bool may_lead_back_from(struct site_search *search, Dwarf_Die *function)
{
    return !lists_its_tail_calls(function) || find_site(search, function, 0) || search->gave_up;
}

/* A callee whose code is not described here could go anywhere. */
static bool may_lead_back(struct site_search *search, Dwarf_Die *site)
{
    Dwarf_Die callee;

    if (!is_tail_call(site))
        return false;
    return ++search->tail_calls > MOST_TAIL_CALLS || !find_callee(search->info, site, &callee) ||
           entry_point_of(&callee) == search->wanted || may_lead_back_from(search, &callee);
}

static bool search_tail_calls(struct debug_entry function)
{
    LOCK_MODULES;
    GUARD_LIBDW(true);
    struct site_search search = {function.info, may_lead_back,
                                 .wanted = entry_point_of(&function.die)};

    return may_lead_back_from(&search, &function.die);
}

bool may_reenter_by_tail_call(struct descriptions *known, const struct debug_entry *function)
{
    const uint64_t key = entry_identity(&function->die);
    struct {
        uint64_t key;
        bool may;
    } *answer = cache_find(&known->reentries, key);

    if (!answer && (answer = arena_alloc(&known->arena, sizeof(*answer)))) {
        answer->key = key;
        answer->may = search_tail_calls(*function);
        cache_add(&known->reentries, answer);
    }
    return !answer || answer->may;
}
