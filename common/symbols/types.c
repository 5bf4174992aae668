#include "symbols/types.h"

#include <dwarf.h>

#include "symbols/debug_units.h"
#include "symbols/locations.h"

enum { RECORD_LEVELS = 2, MOST_MEMBERS = 16, MOST_ENUMERATORS = 4096 };
enum { MOST_ALIASES = 32, MOST_CHILDREN = 1 << 14, LONGEST_NAME = 256 };

static const struct value_type other_type = {.kind = TYPE_OTHER};

static const struct value_type *describe(struct descriptions *known, struct debug_entry entry,
                                         unsigned levels);

void descriptions_deinit(struct descriptions *known)
{
    cache_deinit(&known->types);
    cache_deinit(&known->functions);
    cache_deinit(&known->call_sites);
    cache_deinit(&known->reentries);
    arena_deinit(&known->arena);
}

const char *short_name(struct debug_entry *entry)
{
    const char *name = die_string(entry->info, &entry->die, DW_AT_name);

    return name && name[0] && strnlen(name, LONGEST_NAME) < LONGEST_NAME ? name : NULL;
}

static bool is_alias(int tag)
{
    return tag == DW_TAG_typedef || tag == DW_TAG_const_type || tag == DW_TAG_volatile_type ||
           tag == DW_TAG_restrict_type || tag == DW_TAG_atomic_type;
}

/* Moves to the entry's type, and on past its other names and qualifiers. False for void. */
static bool go_to_type(struct debug_entry *entry)
{
    Dwarf_Die *die = &entry->die;

    for (int links = 0; links < MOST_ALIASES && die_reference(entry->info, die, DW_AT_type, die);
         links++) {
        /* With -fdebug-types-section, this entry only stands in for one in a unit of its own. */
        die_reference(entry->info, die, DW_AT_signature, die);
        if (!is_alias(dwarf_tag(die)))
            return true;
    }
    return false;
}

static enum type_kind kind_of_base(Dwarf_Die *die, uint64_t size)
{
    static const enum type_kind kinds[] = {
        [DW_ATE_boolean] = TYPE_BOOL,      [DW_ATE_float] = TYPE_REAL,
        [DW_ATE_signed] = TYPE_SIGNED,     [DW_ATE_signed_char] = TYPE_SIGNED,
        [DW_ATE_unsigned] = TYPE_UNSIGNED, [DW_ATE_unsigned_char] = TYPE_UNSIGNED,
        [DW_ATE_UTF] = TYPE_UNSIGNED,      [DW_ATE_address] = TYPE_POINTER};
    const uint64_t encoding = die_number_or(die, DW_AT_encoding, 0);
    const enum type_kind kind = encoding < COUNT(kinds) ? kinds[encoding] : TYPE_OTHER;
    const bool fits = kind == TYPE_REAL ? size == sizeof(float) || size == sizeof(double)
                                        : size > 0 && size <= sizeof(uint64_t);

    return fits ? kind : TYPE_OTHER;
}

static void describe_enum(struct descriptions *known, struct debug_entry entry,
                          struct value_type *type)
{
    struct debug_entry underlying = entry;
    struct debug_entry child = entry;
    size_t room = 0;

    if (type->size == 0 || type->size > sizeof(uint64_t))
        return;
    type->kind =
        go_to_type(&underlying) && kind_of_base(&underlying.die, type->size) == TYPE_UNSIGNED
            ? TYPE_UNSIGNED
            : TYPE_SIGNED;
    FOR_EACH_CHILD(&child.die, &entry.die)
    {
        if (++room == MOST_ENUMERATORS)
            break;
    }
    struct enumerator *all = arena_alloc(&known->arena, room * sizeof(*all));
    FOR_EACH_CHILD(&child.die, &entry.die)
    {
        if (!all || room-- == 0)
            break;
        if (dwarf_tag(&child.die) == DW_TAG_enumerator &&
            dwarf_hasattr(&child.die, DW_AT_const_value))
            all[type->nenumerators++] = (struct enumerator){
                die_number_or(&child.die, DW_AT_const_value, 0), short_name(&child)};
    }
    type->enumerators = all;
}

/* False if its place is computed, as that of a virtual base is. */
static bool place_member(Dwarf_Die *die, struct type_member *member)
{
    const bool has_offset = dwarf_hasattr(die, DW_AT_data_member_location);
    const uint64_t offset =
        has_offset ? die_number_or(die, DW_AT_data_member_location, UINT64_MAX) : 0;
    /* Before DWARF 5, a bit field is counted from the top of the word that holds it. */
    const uint64_t from_top = die_number_or(die, DW_AT_bit_offset, PROC_UNKNOWN);

    member->bits = die_number_or(die, DW_AT_bit_size, 0);
    member->first_bit = die_number_or(die, DW_AT_data_bit_offset, offset * CHAR_BIT);
    if (from_top != PROC_UNKNOWN)
        member->first_bit += die_number_or(die, DW_AT_byte_size, member->type->size) * CHAR_BIT -
                             from_top - member->bits;
    return offset <= UINT32_MAX && member->first_bit <= UINT32_MAX && member->bits <= 64;
}

static bool is_data_member(Dwarf_Die *die)
{
    return (dwarf_tag(die) == DW_TAG_member || dwarf_tag(die) == DW_TAG_inheritance) &&
           !dwarf_hasattr(die, DW_AT_declaration);
}

static bool find_member(struct debug_entry record, const char *name, uint64_t word,
                        struct type_member *out)
{
    static const struct value_type words[] = {{.kind = TYPE_UNSIGNED, .size = 4},
                                              {.kind = TYPE_UNSIGNED, .size = 8}};
    struct debug_entry child = record;
    int children = 0;

    FOR_EACH_CHILD(&child.die, &record.die)
    {
        const char *own = is_data_member(&child.die) ? short_name(&child) : NULL;

        if (own && equal(own, name)) {
            *out = (struct type_member){.name = name, .type = &words[word == 8]};
            return place_member(&child.die, out);
        }
        if (++children == MOST_CHILDREN)
            break;
    }
    return false;
}

static uint64_t word_size_of(Dwarf_Die *die)
{
    uint8_t size = 0;

    dwarf_diecu(die, &(Dwarf_Die){0}, &size, NULL);
    return size;
}

static bool describe_counted_string(struct descriptions *known, struct debug_entry record,
                                    struct value_type *type)
{
    static const struct {
        const char *name; /* or its start, if that ends in a comma */
        const char *pointer, *length;
    } layouts[] = {{"string", "str", "len"},       /* Go */
                   {"&str", "data_ptr", "length"}, /* Rust */
                   {"basic_string<char,", "_M_dataplus", "_M_string_length"},
                   {"basic_string_view<char,", "_M_str", "_M_len"}};
    const char *name = short_name(&record);
    const uint64_t word = word_size_of(&record.die);
    struct type_member found[2];

    FOR_EACH(layout, layouts) {
        const char *rest = name ? after_prefix(name, layout->name) : NULL;

        if (!rest || (rest[0] && rest[-1] != ',') ||
            !find_member(record, layout->pointer, word, &found[0]) ||
            !find_member(record, layout->length, word, &found[1]))
            continue;
        void *members = arena_alloc(&known->arena, sizeof(found));
        if (!members)
            return false;
        type->members = memcpy(members, found, sizeof(found));
        type->nmembers = COUNT(found);
        return true;
    }
    return false;
}

static void describe_record(struct descriptions *known, struct debug_entry record, unsigned levels,
                            struct value_type *type)
{
    struct type_member *members = arena_alloc(&known->arena, MOST_MEMBERS * sizeof(*members));
    struct debug_entry child = record;
    int children = 0;

    if (!members || dwarf_hasattr(&record.die, DW_AT_declaration))
        return;
    FOR_EACH_CHILD(&child.die, &record.die)
    {
        /* Which members a Rust enum has depends on its value. */
        if (dwarf_tag(&child.die) == DW_TAG_variant_part || ++children == MOST_CHILDREN)
            return;
        if (!is_data_member(&child.die))
            continue;
        struct type_member member = {short_name(&child),
                                     .type = describe(known, child, levels - 1)};
        struct debug_entry base = child;

        if (dwarf_tag(&child.die) == DW_TAG_inheritance && go_to_type(&base))
            member.name = short_name(&base);
        if (type->nmembers < MOST_MEMBERS && place_member(&child.die, &member))
            members[type->nmembers++] = member;
        else
            type->has_more_members = true;
    }
    type->members = members;
    type->kind = TYPE_RECORD;
}

static bool is_record(int tag)
{
    return tag == DW_TAG_structure_type || tag == DW_TAG_class_type || tag == DW_TAG_union_type;
}

static bool is_pointer(int tag)
{
    return tag == DW_TAG_pointer_type || tag == DW_TAG_reference_type ||
           tag == DW_TAG_rvalue_reference_type;
}

/* A pointer to unsigned char is mostly one to bytes, so only plain char is taken for text. */
static enum type_kind kind_of_pointer(struct descriptions *known, struct debug_entry entry,
                                      struct value_type *type)
{
    const bool is_reference = dwarf_tag(&entry.die) != DW_TAG_pointer_type;
    const int tag = go_to_type(&entry) ? dwarf_tag(&entry.die) : 0;
    const char *name = tag == DW_TAG_base_type ? short_name(&entry) : NULL;

    if (name && equal(name, "char") && !is_reference && type->size == word_size_of(&entry.die) &&
        die_number_or(&entry.die, DW_AT_byte_size, 0) == 1)
        return TYPE_C_STRING;
    if (is_record(tag) && describe_counted_string(known, entry, type))
        return TYPE_STRING_POINTER;
    return tag == DW_TAG_subroutine_type ? TYPE_FUNCTION : TYPE_POINTER;
}

static void fill_type(struct descriptions *known, struct debug_entry entry, unsigned levels,
                      struct value_type *type)
{
    const int tag = dwarf_tag(&entry.die);

    type->size = die_number_or(&entry.die, DW_AT_byte_size, 0);
    if (tag == DW_TAG_base_type) {
        type->kind = kind_of_base(&entry.die, type->size);
    } else if (tag == DW_TAG_enumeration_type) {
        describe_enum(known, entry, type);
    } else if (is_pointer(tag) || tag == DW_TAG_subroutine_type) {
        /* A value of a function type is Go's, and points to a closure. */
        type->size = word_size_of(&entry.die);
        type->kind = is_pointer(tag) ? kind_of_pointer(known, entry, type) : TYPE_POINTER;
    } else if (is_record(tag) && describe_counted_string(known, entry, type)) {
        type->kind = TYPE_COUNTED_STRING;
    } else if (is_record(tag) && levels > 0) {
        describe_record(known, entry, levels, type);
    }
}

static const struct value_type *describe(struct descriptions *known, struct debug_entry entry,
                                         unsigned levels)
{
    if (!go_to_type(&entry))
        return &other_type;
    const uint64_t key = entry_identity(&entry.die) * (RECORD_LEVELS + 1) + levels;
    struct value_type *type = cache_find(&known->types, key);

    if (!type && (type = arena_alloc(&known->arena, sizeof(*type)))) {
        type->key = key;
        fill_type(known, entry, levels, type);
        cache_add(&known->types, type);
    }
    return type ? type : &other_type;
}

const struct value_type *type_of_entry(struct descriptions *known, struct debug_entry entry)
{
    return describe(known, entry, RECORD_LEVELS);
}
