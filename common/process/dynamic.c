/*
 * A loaded object has no section headers in memory, so libelf cannot open it, and only its hash
 * table tells where its symbols end. So the table is followed as the run-time linker follows it,
 * which also touches few of the target's pages. libelf hashes the name and decodes the symbols.
 */
#include "process/dynamic.h"

#include <libelf.h>

/* The tables are the target's own data, and may be endless. */
enum { MOST_DYNAMIC_ENTRIES = 1024, LONGEST_CHAIN = 4096 };

uint64_t dynamic_entry(struct peek *peek, uint64_t dynamic, uint64_t tag)
{
    for (uint64_t i = 0, found;
         i < MOST_DYNAMIC_ENTRIES && (found = peek_word(peek, dynamic, 2 * i)) != DT_NULL; i++)
        if (found == tag)
            return peek_word(peek, dynamic, 2 * i + 1);
    return 0;
}

struct export_lookup {
    struct peek *peek;
    const char *name;
    uint64_t symbols, names;
    uint64_t value;
};

/* glibc relocates these entries in place; musl does not. */
static uint64_t table_address(struct peek *peek, const struct loaded_object *object, uint64_t tag)
{
    const uint64_t value = dynamic_entry(peek, object->dynamic, tag);

    return value && value < object->bias ? value + object->bias : value;
}

/* Converts a symbol of the target's class and byte order to ours. */
static bool read_symbol(const struct export_lookup *lookup, uint64_t index, Elf64_Sym *out)
{
    struct peek *peek = lookup->peek;
    const unsigned encoding = peek->big_endian ? ELFDATA2MSB : ELFDATA2LSB;
    const bool is_wide = peek->word == 8;
    Elf32_Sym narrow = {0};
    Elf_Data data = {.d_buf = is_wide ? (void *)out : &narrow,
                     .d_type = ELF_T_SYM,
                     .d_version = EV_CURRENT,
                     .d_size = is_wide ? sizeof(*out) : sizeof(narrow)};

    if (!peek_bytes(peek, lookup->symbols + index * data.d_size, data.d_buf, data.d_size) ||
        !(is_wide ? elf64_xlatetom : elf32_xlatetom)(&data, &data, encoding))
        return false;
    if (!is_wide)
        *out = (Elf64_Sym){.st_name = narrow.st_name,
                           .st_info = narrow.st_info,
                           .st_shndx = narrow.st_shndx,
                           .st_value = narrow.st_value};
    return true;
}

static enum symbol_lookup try_symbol(struct export_lookup *lookup, uint64_t index)
{
    Elf64_Sym symbol = {0};

    if (!read_symbol(lookup, index, &symbol))
        return NO_TABLE;
    if (!symbol_is_variable(&symbol))
        return NO_SYMBOL;
    const uint64_t name = lookup->names + symbol.st_name;
    for (size_t i = 0; i <= strlen(lookup->name); i++) {
        char letter;

        if (!peek_bytes(lookup->peek, name + i, &letter, 1))
            return NO_TABLE;
        if (letter != lookup->name[i])
            return NO_SYMBOL;
    }
    lookup->value = symbol.st_value;
    return FOUND_SYMBOL;
}

static bool read_slot(const struct export_lookup *lookup, uint64_t table, uint64_t index,
                      uint64_t *out)
{
    uint8_t bytes[4] = {0};
    const bool there = peek_bytes(lookup->peek, table + 4 * index, bytes, sizeof(bytes));

    *out = read_unsigned(peek_reader(lookup->peek, bytes, sizeof(bytes)), 0, sizeof(bytes));
    return there;
}

static enum symbol_lookup search_gnu_hash(struct export_lookup *lookup, uint64_t table)
{
    enum { BUCKETS, FIRST_HASHED, FILTER_WORDS, HEADER_SIZE = 16 };
    uint64_t buckets, first, filter, index;
    const uint32_t hash = (uint32_t)elf_gnu_hash(lookup->name);

    if (!read_slot(lookup, table, BUCKETS, &buckets) || buckets == 0 ||
        !read_slot(lookup, table, FIRST_HASHED, &first) ||
        !read_slot(lookup, table, FILTER_WORDS, &filter))
        return NO_TABLE;
    table += HEADER_SIZE + filter * lookup->peek->word;
    if (!read_slot(lookup, table, hash % buckets, &index))
        return NO_TABLE;
    for (uint64_t steps = 0, link = 0; index && !(link & 1); steps++, index++) {
        if (steps == LONGEST_CHAIN || !read_slot(lookup, table, buckets + index - first, &link))
            return NO_TABLE;
        const enum symbol_lookup found =
            (link | 1) == (hash | 1) ? try_symbol(lookup, index) : NO_SYMBOL;
        if (found != NO_SYMBOL)
            return found;
    }
    return NO_SYMBOL;
}

static enum symbol_lookup search_sysv_hash(struct export_lookup *lookup, uint64_t table)
{
    enum { HEADER_SLOTS = 2 };
    uint64_t buckets, index;
    const uint32_t hash = (uint32_t)elf_hash(lookup->name);

    if (!read_slot(lookup, table, 0, &buckets) || buckets == 0)
        return NO_TABLE;
    for (uint64_t steps = 0, slot = hash % buckets;
         steps < LONGEST_CHAIN && read_slot(lookup, table, HEADER_SLOTS + slot, &index);
         steps++, slot = buckets + index) {
        const enum symbol_lookup found = index ? try_symbol(lookup, index) : NO_SYMBOL;

        if (!index || found != NO_SYMBOL)
            return found;
    }
    return NO_TABLE;
}

enum symbol_lookup find_export(struct peek *peek, const struct loaded_object *object,
                               const char *name, uint64_t *address)
{
    struct export_lookup lookup = {peek, name, table_address(peek, object, DT_SYMTAB),
                                   table_address(peek, object, DT_STRTAB), 0};
    const uint64_t gnu = table_address(peek, object, DT_GNU_HASH);
    const uint64_t sysv = table_address(peek, object, DT_HASH);

    elf_version(EV_CURRENT);
    const enum symbol_lookup found = gnu    ? search_gnu_hash(&lookup, gnu)
                                     : sysv ? search_sysv_hash(&lookup, sysv)
                                            : NO_TABLE;

    *address = lookup.value + object->bias;
    return found;
}
