/* The operands that are resolved here lie in the unit of the expression, which has been read. So
 * this file may call the functions that symbols/debug_units.h forbids. */
#include "symbols/locations.h"

#include <dwarf.h>

enum { MOST_OPS = 512, LARGEST_CONSTANT = 256 };

static const Dwarf_Op unsupported = {.atom = OP_UNSUPPORTED};

static Dwarf_Op implicit_value(struct arena *arena, const void *bytes, size_t size)
{
    const char *copy = size <= LARGEST_CONSTANT ? arena_strndup(arena, bytes, size) : NULL;

    return copy ? (Dwarf_Op){DW_OP_implicit_value, size, (uintptr_t)copy, 0} : unsupported;
}

static Dwarf_Op resolve_implicit(struct arena *arena, Dwarf_Attribute *owner, const Dwarf_Op *op)
{
    Dwarf_Block block;

    return dwarf_getlocation_implicit_value(owner, op, &block) == 0
               ? implicit_value(arena, block.data, block.length)
               : unsupported;
}

static Dwarf_Op resolve_address(struct arena *arena, Dwarf_Attribute *owner, const Dwarf_Op *op)
{
    Dwarf_Attribute operand;
    Dwarf_Addr address;

    (void)arena;
    return dwarf_getlocation_attr(owner, op, &operand) == 0 &&
                   dwarf_formaddr(&operand, &address) == 0
               ? (Dwarf_Op){.atom = DW_OP_addr, .number = address}
               : unsupported;
}

static Dwarf_Op with_one_register_form(const Dwarf_Op *op)
{
    return op->atom >= DW_OP_reg0 && op->atom <= DW_OP_reg31
               ? (Dwarf_Op){.atom = DW_OP_regx, .number = (Dwarf_Word)op->atom - DW_OP_reg0}
               : *op;
}

static Dwarf_Op resolve_entry_value(struct arena *arena, Dwarf_Attribute *owner, const Dwarf_Op *op)
{
    Dwarf_Attribute operand;
    Dwarf_Op *inner;
    size_t count;

    (void)arena;
    if (dwarf_getlocation_attr(owner, op, &operand) != 0 ||
        dwarf_getlocation(&operand, &inner, &count) != 0 || count != 1)
        return unsupported;
    const Dwarf_Op place = with_one_register_form(inner);
    return place.atom == DW_OP_regx ? (Dwarf_Op){.atom = DW_OP_entry_value, .number = place.number}
                                    : unsupported;
}

static Dwarf_Op resolve_parameter(struct arena *arena, Dwarf_Attribute *owner, const Dwarf_Op *op)
{
    Dwarf_Die parameter;

    (void)arena;
    return dwarf_getlocation_die(owner, op, &parameter) == 0
               ? (Dwarf_Op){.atom = DW_OP_GNU_parameter_ref, .number = entry_identity(&parameter)}
               : unsupported;
}

static Dwarf_Op resolve_conversion(struct arena *arena, Dwarf_Attribute *owner, const Dwarf_Op *op)
{
    Dwarf_Attribute attribute;
    Dwarf_Word encoding;
    Dwarf_Word size;
    Dwarf_Die type;

    (void)arena;
    if (op->number == 0 || dwarf_getlocation_die(owner, op, &type) != 0 ||
        dwarf_formudata(dwarf_attr(&type, DW_AT_encoding, &attribute), &encoding) != 0 ||
        dwarf_formudata(dwarf_attr(&type, DW_AT_byte_size, &attribute), &size) != 0 ||
        (encoding != DW_ATE_signed && encoding != DW_ATE_unsigned))
        return unsupported;
    return (Dwarf_Op){DW_OP_convert, size, encoding == DW_ATE_signed, 0};
}

static Dwarf_Op resolve(struct arena *arena, Dwarf_Attribute *owner, const Dwarf_Op *op)
{
    static const struct {
        uint8_t atom, older_atom;
        Dwarf_Op (*resolve)(struct arena *, Dwarf_Attribute *, const Dwarf_Op *);
    } resolvers[] = {
        {DW_OP_addrx, DW_OP_GNU_addr_index, resolve_address},
        {DW_OP_implicit_value, DW_OP_implicit_value, resolve_implicit},
        {DW_OP_entry_value, DW_OP_GNU_entry_value, resolve_entry_value},
        {DW_OP_GNU_parameter_ref, DW_OP_GNU_parameter_ref, resolve_parameter},
        {DW_OP_convert, DW_OP_GNU_convert, resolve_conversion},
    };
    Dwarf_Op resolved = with_one_register_form(op);

    FOR_EACH(each, resolvers)
        if (op->atom == each->atom || op->atom == each->older_atom)
            resolved = each->resolve(arena, owner, op);
    resolved.offset = op->offset; /* which branches go by */
    return resolved;
}

struct expression location_at(struct arena *arena, Dwarf_Die *die, unsigned name, uint64_t address,
                              bool *is_listed)
{
    Dwarf_Attribute attribute;
    Dwarf_Block block;
    Dwarf_Op *ops;
    size_t count;

    if (!dwarf_attr(die, name, &attribute))
        return (struct expression){0};
    const bool is_block = dwarf_formblock(&attribute, &block) == 0;

    if (is_listed)
        *is_listed = !is_block;
    /* Go keeps this form from DWARF 3, and libdw refuses it. A short one has the same bytes. */
    if (is_block && attribute.form == DW_FORM_block1 && block.length <= INT8_MAX)
        attribute.form = DW_FORM_exprloc;
    const int found = dwarf_getlocation_addr(&attribute, address, &ops, &count, 1);
    if (found == 0 || (found > 0 && count == 0))
        return (struct expression){0};
    Dwarf_Op *kept =
        found > 0 && count <= MOST_OPS ? arena_alloc(arena, count * sizeof(*kept)) : NULL;
    if (!kept)
        return (struct expression){&unsupported, 1};
    for (size_t i = 0; i < count; i++)
        kept[i] = resolve(arena, &attribute, &ops[i]);
    return (struct expression){kept, count};
}

struct expression constant_location(struct arena *arena, Dwarf_Die *die)
{
    Dwarf_Attribute attribute;
    Dwarf_Block block;
    Dwarf_Word number;
    Dwarf_Op *op =
        dwarf_attr(die, DW_AT_const_value, &attribute) ? arena_alloc(arena, sizeof(*op)) : NULL;

    if (!op)
        return (struct expression){0};
    if (dwarf_formudata(&attribute, &number) == 0)
        *op = implicit_value(arena, &number, sizeof(number));
    else if (dwarf_formblock(&attribute, &block) == 0)
        *op = implicit_value(arena, block.data, block.length);
    return (struct expression){op, 1};
}
