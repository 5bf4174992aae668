#include "symbols/variables.h"

#include <dwarf.h>
#include <inttypes.h>

#include "symbols/discarded.h"
#include "symbols/libdw_guard.h"
#include "symbols/parts.h"
#include "util/scan.h"

enum { DEEPEST = 64, MOST_STEPS = 1 << 24, LONGEST_LIST = 300 };

/* Without typedefs and qualifiers. */
static bool type_of(Dwarf_Die *die, Dwarf_Die *out)
{
    Dwarf_Attribute link;

    if (!dwarf_formref_die(dwarf_attr_integrate(die, DW_AT_type, &link), out) ||
        dwarf_peel_type(out, out) != 0)
        return false;
    return !dwarf_attr(out, DW_AT_signature, &link) || dwarf_formref_die(&link, out);
}

static uint64_t size_of_type(Dwarf_Die *type)
{
    Dwarf_Word size;

    return dwarf_aggregate_size(type, &size) == 0 ? size : 0;
}

static bool fixed_address(Dwarf_Die *die, uint64_t *out)
{
    Dwarf_Attribute location;
    Dwarf_Attribute indexed;
    Dwarf_Op *operations;
    size_t count;

    if (!dwarf_attr(die, DW_AT_location, &location) ||
        dwarf_getlocation(&location, &operations, &count) != 0 || count != 1)
        return false;
    *out = operations->number;
    return operations->atom == DW_OP_addr ||
           ((operations->atom == DW_OP_addrx || operations->atom == DW_OP_GNU_addr_index) &&
            dwarf_getlocation_attr(&location, operations, &indexed) == 0 &&
            dwarf_formaddr(&indexed, out) == 0);
}

static void collect_scope(struct vector *variables, Dwarf_Die *scope, struct variable around,
                          int depth, size_t *steps)
{
    Dwarf_Die die;

    FOR_EACH_CHILD(&die, scope)
    {
        const int tag = dwarf_tag(&die);
        struct variable inner = around;

        if (++*steps > MOST_STEPS)
            return;
        if (tag == DW_TAG_subprogram)
            inner.function = dwarf_diename(&die);
        if (depth < DEEPEST && (tag == DW_TAG_subprogram || tag == DW_TAG_lexical_block ||
                                tag == DW_TAG_namespace || tag == DW_TAG_module))
            collect_scope(variables, &die, inner, depth + 1, steps);
        inner.die = die;
        if (tag == DW_TAG_variable && fixed_address(&die, &inner.address))
            VECTOR_ADD(variables, inner);
    }
}

static bool has_symbol(struct module *module, struct variable *variable)
{
    const char *name = dwarf_diename(&variable->die);
    struct symbol symbol;

    return name && module_symbol_at(module, variable->address, &symbol) &&
           symbol.address == variable->address && strstr(symbol.name, name);
}

/* gold leaves the variables of a discarded section one after another from address 0, and so they
 * can reach live ones. */
static void index_variables(struct module *module, Dwarf_Die *unit)
{
    AUTO_VECTOR struct vector variables = {0};
    uint64_t discarded_end = 0;
    Dwarf_Die type;

    collect_scope(&variables, unit, (struct variable){.file = dwarf_diename(unit)}, 0,
                  &(size_t){0});
    vector_sort(&variables, sizeof(struct variable));
    FOR_EACH_IN(struct variable, each, &variables) {
        if (each->address <= discarded_end && !(each->address && has_symbol(module, each))) {
            const uint64_t size = type_of(&each->die, &type) ? size_of_type(&type) : 0;

            discarded_end = MAX(discarded_end, each->address + size + WIDEST_GAP);
        } else if (!cache_find(&module->variables, each->address)) {
            struct variable *kept = arena_alloc(&module->rules.arena, sizeof(*kept));

            if (!kept)
                return;
            *kept = *each;
            cache_add(&module->variables, kept);
        }
    }
}

/* Opens only the split units that mention the address. Returns the name of one that is missing. */
static const char *index_split_variables(struct module *module, uint64_t address)
{
    struct debug_info *info = module_debug_info(module);
    AUTO_VECTOR struct vector skeletons = {0};
    const char *missing = NULL;
    Dwarf_Die unit;

    debug_split_mentions(info, address, &skeletons);
    FOR_EACH_IN(Dwarf_Die, skeleton, &skeletons) {
        if (debug_split_load(info, skeleton, &unit))
            index_variables(module, &unit);
        else if (!missing)
            missing = debug_split_name(info, skeleton);
        if (cache_find(&module->variables, address))
            return NULL;
    }
    return missing;
}

const char *module_variable_missing_file(struct module *module, uint64_t address)
{
    LOCK_MODULES;
    GUARD_LIBDW(NULL);

    return module_debug_info(module) ? index_split_variables(module, address) : NULL;
}

/* libdw follows the references of names and types by itself, into any unit, so all are loaded. They
 * are indexed only until the variable is found. */
const struct variable *module_variable(struct module *module, uint64_t address)
{
    LOCK_MODULES;
    GUARD_LIBDW(NULL);
    Dwarf *dwarf = debug_info_load_all(module_debug_info(module));
    const struct variable *found;
    Dwarf_Die unit;
    uint8_t type;

    while (!(found = cache_find(&module->variables, address)) && dwarf &&
           !module->tried.variables) {
        module->tried.variables = dwarf_get_units(dwarf, module->last_unit, &module->last_unit,
                                                  NULL, &type, &unit, NULL) != 0;
        if (!module->tried.variables && (type == DW_UT_compile || type == DW_UT_partial))
            index_variables(module, &unit);
    }
    if (!found && dwarf)
        index_split_variables(module, address);
    return cache_find(&module->variables, address);
}

const char *variable_declaring_file(const struct variable *variable)
{
    LOCK_MODULES;
    GUARD_LIBDW(NULL);
    Dwarf_Die die = variable->die;

    return dwarf_decl_file(&die);
}

/*
 * ---- Parts ----
 * A path may lead through pointers, and the target must not be read under the lock of the modules.
 * So the lock is taken for each step of a path, and not for the whole.
 */

struct part {
    uint64_t address;
    Dwarf_Die type;
    size_t indices;     /* of an array: how many of its dimensions have been chosen */
    uint64_t bit_bytes; /* of a bit-field: how many bytes it has bits in */
};

static bool number_of(Dwarf_Die *die, unsigned name, Dwarf_Word *out)
{
    Dwarf_Attribute attribute;

    return dwarf_formudata(dwarf_attr_integrate(die, name, &attribute), out) == 0;
}

/* 0 if it is not known, as for a flexible array. */
static uint64_t length_of(Dwarf_Die *dimension)
{
    Dwarf_Word number;

    return number_of(dimension, DW_AT_count, &number)         ? number
           : number_of(dimension, DW_AT_upper_bound, &number) ? number + 1
                                                              : 0;
}

/* The dimensions of an array that are left to choose. */
struct shape {
    size_t dimensions;
    uint64_t length, stride; /* of the first */
};

static struct shape shape_of(struct part *array)
{
    struct shape shape = {0};
    size_t skipped = 0;
    Dwarf_Die die;

    shape.stride = type_of(&array->type, &die) ? size_of_type(&die) : 0;
    FOR_EACH_CHILD(&die, &array->type)
    {
        if (dwarf_tag(&die) != DW_TAG_subrange_type || skipped++ < array->indices)
            continue;
        if (shape.dimensions++ == 0)
            shape.length = length_of(&die);
        else
            shape.stride *= length_of(&die);
    }
    return shape;
}

static bool is_pointer(Dwarf_Die *type)
{
    return dwarf_tag(type) == DW_TAG_pointer_type || dwarf_tag(type) == DW_TAG_reference_type;
}

/* All that is needed to follow a pointer without libdw. */
struct pointer_type {
    bool is_pointer, has_target;
    uint64_t size, target_size;
    Dwarf_Die target;
};

static int describe_pointer(Dwarf_Die *type, struct pointer_type *out)
{
    LOCK_MODULES;
    GUARD_LIBDW(fail_memory());

    *out = (struct pointer_type){.is_pointer = is_pointer(type)};
    if (!out->is_pointer)
        return 0;
    out->size = size_of_type(type);
    out->has_target = type_of(type, &out->target);
    out->target_size = out->has_target ? size_of_type(&out->target) : 0;
    return 0;
}

static int dereference(struct proc *proc, const struct pointer_type *pointer, struct part *part)
{
    uint64_t value = 0;
    size_t done = 0;

    if (!pointer->is_pointer || pointer->size > sizeof(value))
        return fail(EINVAL, "it is not a pointer");
    TRY(proc_pread(proc, part->address, &value, pointer->size, &done));
    if (done != pointer->size)
        return fail(EFAULT, "it cannot be read");
    if (value == 0)
        return fail(EFAULT, "it is a null pointer now");
    if (!pointer->has_target)
        return fail(EINVAL, "it points to no known type");
    part->address = value;
    part->type = pointer->target;
    return 0;
}

static int take_element(struct part *part, uint64_t index)
{
    LOCK_MODULES;
    GUARD_LIBDW(fail_memory());

    if (dwarf_tag(&part->type) != DW_TAG_array_type)
        return fail(EINVAL, "it is not an array");
    const struct shape shape = shape_of(part);
    if (shape.length && index >= shape.length)
        return fail(ERANGE, "its last index is %" PRIu64, shape.length - 1);
    part->address += index * shape.stride;
    part->indices = shape.dimensions > 1 ? part->indices + 1 : 0;
    return shape.stride && (part->indices || type_of(&part->type, &part->type))
               ? 0
               : fail(EINVAL, "its elements have no known size");
}

static int take_index(struct proc *proc, struct part *part, const char **path)
{
    struct pointer_type pointer;
    uint64_t index;

    if (!scan_number(path, after_prefix(*path, "0x") ? 16 : 10, &index) || !scan_char(path, ']'))
        return fail(EINVAL, "an index is a number from 0 up, in brackets");
    TRY(describe_pointer(&part->type, &pointer));
    if (!pointer.is_pointer)
        return take_element(part, index);
    TRY(dereference(proc, &pointer, part));
    part->address += index * pointer.target_size;
    return pointer.target_size ? 0 : fail(EINVAL, "its elements have no known size");
}

/* False for a static member, and for a virtual base, whose place is known only at run time. */
static bool enter_member(Dwarf_Die *member, struct part *part)
{
    Dwarf_Word offset = 0;
    Dwarf_Word bit = 0;
    Dwarf_Word bits = 0;
    Dwarf_Word unit;

    if (dwarf_hasattr(member, DW_AT_declaration) || !type_of(member, &part->type) ||
        (dwarf_hasattr(member, DW_AT_data_member_location) &&
         !number_of(member, DW_AT_data_member_location, &offset)))
        return false;
    number_of(member, DW_AT_bit_size, &bits);
    /* Before DWARF 5, bits are counted from the top of a unit of storage. */
    if (!number_of(member, DW_AT_data_bit_offset, &bit) &&
        number_of(member, DW_AT_bit_offset, &bit) && number_of(member, DW_AT_byte_size, &unit))
        bit = unit * CHAR_BIT - bit - bits;
    part->address += offset + bit / CHAR_BIT;
    part->bit_bytes = bits ? howmany(bit % CHAR_BIT + bits, CHAR_BIT) : 0;
    return true;
}

struct member_search {
    const char *name;
    size_t length, steps;
    char others[LONGEST_LIST];
};

/* A record's own members hide those of its bases, and of its members that have no name. */
static bool find_member(struct part *part, struct member_search *search, int depth)
{
    Dwarf_Die die;

    for (int nested = 0; nested < 2 && depth < DEEPEST; nested++)
        FOR_EACH_CHILD(&die, &part->type)
        {
            const int tag = dwarf_tag(&die);
            const char *name = tag == DW_TAG_member ? dwarf_diename(&die) : NULL;
            struct part inner = *part;

            if (++search->steps > MOST_STEPS)
                return false;
            if ((tag != DW_TAG_member && tag != DW_TAG_inheritance) || nested != !name ||
                !enter_member(&die, &inner))
                continue;
            if (name ? strncmp(name, search->name, search->length) == 0 && !name[search->length]
                     : find_member(&inner, search, depth + 1)) {
                *part = inner;
                return true;
            }
            if (name)
                add_to_list(search->others, sizeof(search->others), name);
        }
    return false;
}

static int take_member(struct part *part, const char **path)
{
    LOCK_MODULES;
    GUARD_LIBDW(fail_memory());
    struct member_search search = {.name = *path, .length = strcspn(*path, ".[-")};

    *path += search.length;
    if (is_pointer(&part->type))
        return fail(EINVAL, "it is a pointer; '->' follows it");
    if (dwarf_hasattr(&part->type, DW_AT_declaration))
        return fail(ENOENT, "the debug data of its file does not have its members");
    if (find_member(part, &search, 0))
        return 0;
    if (!search.others[0])
        return fail(EINVAL, "it has no members");
    return fail(ENOENT, "it has no member '%.*s', but %s", (int)search.length, search.name,
                search.others);
}

static enum scalar scalar_of(Dwarf_Die type)
{
    Dwarf_Word encoding;

    if (is_pointer(&type))
        return SCALAR_POINTER;
    if (dwarf_tag(&type) == DW_TAG_enumeration_type && !type_of(&type, &type))
        return SCALAR_UNKNOWN;
    if (dwarf_tag(&type) != DW_TAG_base_type || !number_of(&type, DW_AT_encoding, &encoding) ||
        encoding == DW_ATE_complex_float)
        return SCALAR_UNKNOWN;
    if (encoding == DW_ATE_float)
        return SCALAR_FLOAT;
    return encoding == DW_ATE_signed || encoding == DW_ATE_signed_char ? SCALAR_SIGNED
                                                                       : SCALAR_UNSIGNED;
}

static int take_step(struct proc *proc, struct part *part, const char **path)
{
    struct pointer_type pointer;

    if (scan_char(path, '['))
        return take_index(proc, part, path);
    if (scan_char(path, '.'))
        return take_member(part, path);
    if (!scan_char(path, '-') || !scan_char(path, '>'))
        return fail(EINVAL, "only .MEMBER, ->MEMBER or [INDEX] can follow");
    TRY(describe_pointer(&part->type, &pointer));
    TRY(dereference(proc, &pointer, part));
    return take_member(part, path);
}

static int describe_variable(Dwarf_Die variable, const char **name, Dwarf_Die *type)
{
    LOCK_MODULES;
    GUARD_LIBDW(fail_memory());

    *name = dwarf_diename(&variable);
    return type_of(&variable, type) ? 0 : fail(ENOENT, "the debug data does not have its type");
}

static int place_part(struct part *part, struct place *place)
{
    LOCK_MODULES;
    GUARD_LIBDW(fail_memory());
    const bool is_array = dwarf_tag(&part->type) == DW_TAG_array_type;
    const struct shape shape = is_array ? shape_of(part) : (struct shape){0};

    place->address = part->address;
    place->scalar = part->bit_bytes ? SCALAR_UNKNOWN : scalar_of(part->type);
    place->size = part->bit_bytes ? part->bit_bytes
                  : is_array      ? shape.length * shape.stride
                                  : size_of_type(&part->type);
    return 0;
}

int variable_follow_path(struct proc *proc, const struct variable *variable, const char *path,
                         struct place *place)
{
    struct part part = {.address = place->address};
    const char *name;

    TRY(describe_variable(variable->die, &name, &part.type));
    for (const char *next = path; *next;) {
        const int done = (int)(next - path);
        const int error = take_step(proc, &part, &next);

        if (error)
            return fail(error, "%s%.*s: %s", name ? name : "", done, path, proc_error());
    }
    return place_part(&part, place);
}
