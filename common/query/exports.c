#include "query/exports.h"

#include <elf.h>

#include "sources/live/target_file.h"

enum { MOST_DYNAMIC_ENTRIES = 1024, LONGEST_CHAIN = 4096, LONGEST_NAME = 32 };
enum { MOST_SYMBOLS = 1 << 22 };

/* Where a member of an ELF structure is, and its value, in the class of a reader. */
#define SIZE_OF(reader, type) by_model(reader, sizeof(Elf64_##type), sizeof(Elf32_##type))
#define MEMBER_OF(reader, type, member)                                                            \
    read_unsigned(                                                                                 \
        reader, by_model(reader, offsetof(Elf64_##type, member), offsetof(Elf32_##type, member)),  \
        by_model(reader, sizeof((Elf64_##type){0}.member), sizeof((Elf32_##type){0}.member)))

uint64_t dynamic_entry(struct peek *peek, uint64_t dynamic, uint64_t tag)
{
    for (uint64_t i = 0, found;
         i < MOST_DYNAMIC_ENTRIES && (found = peek_word(peek, dynamic, 2 * i)) != DT_NULL; i++)
        if (found == tag)
            return peek_word(peek, dynamic, 2 * i + 1);
    return 0;
}

static bool is_variable(struct reader symbol)
{
    const uint64_t info = MEMBER_OF(symbol, Sym, st_info);

    return MEMBER_OF(symbol, Sym, st_shndx) != SHN_UNDEF && ELF64_ST_TYPE(info) == STT_OBJECT;
}

struct search {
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

static enum finding try_symbol(struct search *search, uint64_t index)
{
    uint8_t bytes[sizeof(Elf64_Sym)];
    const struct reader symbol = peek_reader(search->peek, bytes, sizeof(bytes));
    const size_t size = SIZE_OF(symbol, Sym);

    if (!peek_bytes(search->peek, search->symbols + index * size, bytes, size))
        return NO_TABLE;
    if (!is_variable(symbol))
        return NO_SYMBOL;
    const uint64_t name = search->names + MEMBER_OF(symbol, Sym, st_name);
    for (size_t i = 0; i <= strlen(search->name); i++) {
        char letter;

        if (!peek_bytes(search->peek, name + i, &letter, 1))
            return NO_TABLE;
        if (letter != search->name[i])
            return NO_SYMBOL;
    }
    search->value = MEMBER_OF(symbol, Sym, st_value);
    return FOUND_SYMBOL;
}

static bool read_slot(const struct search *search, uint64_t table, uint64_t index, uint64_t *out)
{
    uint8_t bytes[4] = {0};
    const bool there = peek_bytes(search->peek, table + 4 * index, bytes, sizeof(bytes));

    *out = read_unsigned(peek_reader(search->peek, bytes, sizeof(bytes)), 0, sizeof(bytes));
    return there;
}

static enum finding search_gnu_hash(struct search *search, uint64_t table)
{
    enum { BUCKETS, FIRST_HASHED, FILTER_WORDS, HEADER_SIZE = 16 };
    uint64_t buckets, first, filter, index;
    uint32_t hash = 5381;

    for (const char *letter = search->name; *letter; letter++)
        hash = hash * 33 + (uint8_t)*letter;
    if (!read_slot(search, table, BUCKETS, &buckets) || buckets == 0 ||
        !read_slot(search, table, FIRST_HASHED, &first) ||
        !read_slot(search, table, FILTER_WORDS, &filter))
        return NO_TABLE;
    table += HEADER_SIZE + filter * search->peek->word;
    if (!read_slot(search, table, hash % buckets, &index))
        return NO_TABLE;
    for (uint64_t steps = 0, link = 0; index && !(link & 1); steps++, index++) {
        if (steps == LONGEST_CHAIN || !read_slot(search, table, buckets + index - first, &link))
            return NO_TABLE;
        const enum finding found = (link | 1) == (hash | 1) ? try_symbol(search, index) : NO_SYMBOL;
        if (found != NO_SYMBOL)
            return found;
    }
    return NO_SYMBOL;
}

static enum finding search_sysv_hash(struct search *search, uint64_t table)
{
    enum { HEADER_SLOTS = 2 };
    uint64_t buckets, index;
    uint32_t hash = 0;

    for (const char *letter = search->name; *letter; letter++) {
        hash = (hash << 4) + (uint8_t)*letter;
        hash = (hash ^ (hash >> 24 & 0xf0)) & 0x0fffffff;
    }
    if (!read_slot(search, table, 0, &buckets) || buckets == 0)
        return NO_TABLE;
    for (uint64_t steps = 0, slot = hash % buckets;
         steps < LONGEST_CHAIN && read_slot(search, table, HEADER_SLOTS + slot, &index);
         steps++, slot = buckets + index) {
        const enum finding found = index ? try_symbol(search, index) : NO_SYMBOL;

        if (!index || found != NO_SYMBOL)
            return found;
    }
    return NO_TABLE;
}

enum finding find_export(struct peek *peek, const struct loaded_object *object, const char *name,
                         uint64_t *address)
{
    struct search search = {peek, name, table_address(peek, object, DT_SYMTAB),
                            table_address(peek, object, DT_STRTAB), 0};
    const uint64_t gnu = table_address(peek, object, DT_GNU_HASH);
    const uint64_t sysv = table_address(peek, object, DT_HASH);
    const enum finding found = gnu    ? search_gnu_hash(&search, gnu)
                               : sysv ? search_sysv_hash(&search, sysv)
                                      : NO_TABLE;

    *address = search.value + object->bias;
    return found;
}

static enum finding search_section(struct search *search, const struct target_file *file,
                                   struct reader section)
{
    uint8_t bytes[sizeof(Elf64_Sym)];
    char name[LONGEST_NAME];
    const struct reader symbol = peek_reader(search->peek, bytes, sizeof(bytes));
    const size_t size = SIZE_OF(symbol, Sym);
    const size_t length = MIN(strlen(search->name) + 1, sizeof(name));
    const uint64_t start = MEMBER_OF(section, Shdr, sh_offset);
    const uint64_t count = MEMBER_OF(section, Shdr, sh_size) / size;

    for (uint64_t i = 0; i < count; i++) {
        if (i == MOST_SYMBOLS || !target_file_read(file, start + i * size, bytes, size))
            return NO_TABLE;
        if (is_variable(symbol) && MEMBER_OF(symbol, Sym, st_size) == symbol.word &&
            target_file_read(file, search->names + MEMBER_OF(symbol, Sym, st_name), name, length) &&
            memcmp(name, search->name, length) == 0) {
            search->value = MEMBER_OF(symbol, Sym, st_value);
            return FOUND_SYMBOL;
        }
    }
    return NO_SYMBOL;
}

static enum finding search_file(struct search *search, const struct target_file *file,
                                uint64_t type)
{
    uint8_t bytes[3][MAX(sizeof(Elf64_Ehdr), sizeof(Elf64_Shdr))];
    const struct reader header = peek_reader(search->peek, bytes[0], sizeof(bytes[0]));
    const struct reader section = peek_reader(search->peek, bytes[1], sizeof(bytes[1]));
    const struct reader names = peek_reader(search->peek, bytes[2], sizeof(bytes[2]));
    const size_t size = SIZE_OF(section, Shdr);

    if (!target_file_read(file, 0, bytes[0], sizeof(bytes[0])))
        return NO_TABLE;
    const uint64_t table = MEMBER_OF(header, Ehdr, e_shoff);
    for (uint64_t i = 0; i < MEMBER_OF(header, Ehdr, e_shnum) &&
                         target_file_read(file, table + i * size, bytes[1], size);
         i++)
        if (MEMBER_OF(section, Shdr, sh_type) == type &&
            target_file_read(file, table + MEMBER_OF(section, Shdr, sh_link) * size, bytes[2],
                             size)) {
            search->names = MEMBER_OF(names, Shdr, sh_offset);
            return search_section(search, file, section);
        }
    return NO_TABLE;
}

enum finding find_in_file(struct peek *peek, const struct loaded_object *object, const char *name,
                          uint64_t *address)
{
    const uint64_t inside = object->dynamic ? object->dynamic : peek_aux(peek, AT_PHDR);
    struct search search = {.peek = peek, .name = name};
    SCOPED_TARGET_FILE(file);
    struct proc *proc = peek->proc;
    const bool opened = proc->source->open_object &&
                        proc->source->open_object(proc, inside, !object->dynamic, &file);
    const enum finding found =
        opened ? search_file(&search, &file, object->dynamic ? SHT_DYNSYM : SHT_SYMTAB) : NO_TABLE;

    *address = search.value + object->bias;
    return found;
}
