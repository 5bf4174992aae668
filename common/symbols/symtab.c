#include "symbols/symtab.h"

enum { MOST_SYMBOLS = 1 << 23, MOST_BUCKETS = 1 << 22 };
/* An index costs memory and the time of several scans, and most tables are asked only a few times.
 */
enum { SCANS_BEFORE_INDEX = 4, ENTRIES_A_BLOCK = 1024 };

static uint32_t word_at(struct object *object, uint64_t offset)
{
    uint32_t word = 0;

    image_copy(&object->image, offset, &word, sizeof(word));
    return word;
}

uint64_t object_dynamic_offset(struct object *object, int64_t tag)
{
    const uint64_t address = object_dynamic(object, tag);

    return address ? object_offset(object, object_unrelocated(object, address)) : PROC_UNKNOWN;
}

struct gnu_hash {
    struct {
        uint32_t buckets, first, bloom_words, shift;
    } header;
    uint64_t buckets, chains; /* in the file */
};

static bool find_gnu_hash(struct object *object, struct gnu_hash *hash)
{
    const uint64_t start = object_dynamic_offset(object, DT_GNU_HASH);

    if (!image_copy(&object->image, start, &hash->header, sizeof(hash->header)) ||
        hash->header.buckets == 0 || hash->header.buckets > MOST_BUCKETS)
        return false;
    hash->buckets = start + sizeof(hash->header) + hash->header.bloom_words * object->word_size;
    hash->chains = hash->buckets + hash->header.buckets * sizeof(uint32_t);
    return true;
}

/* A symbol's hash, but for the lowest bit, which marks the last of its chain. */
static uint32_t chain_word(struct object *object, const struct gnu_hash *hash, uint64_t index)
{
    return word_at(object, hash->chains + (index - hash->header.first) * sizeof(uint32_t));
}

/* Only the hash table tells how many there are. */
static size_t count_dynamic(struct object *object)
{
    const uint64_t plain = object_dynamic_offset(object, DT_HASH);
    struct gnu_hash hash;
    uint64_t last = 0;

    if (plain != PROC_UNKNOWN)
        return word_at(object, plain + sizeof(uint32_t));
    if (!find_gnu_hash(object, &hash))
        return 0;
    for (uint64_t at = hash.buckets; at < hash.chains; at += sizeof(uint32_t))
        last = MAX(last, word_at(object, at));
    if (last < hash.header.first)
        return 0;
    while (last < MOST_SYMBOLS && !(chain_word(object, &hash, last) & 1))
        last++;
    return last + 1;
}

static size_t entry_size(const struct symtab *table)
{
    return table->object->word_size == 8 ? sizeof(Elf64_Sym) : sizeof(Elf32_Sym);
}

void symtab_set_extent(struct symtab *table, uint64_t offset, uint64_t count, uint64_t strings,
                       uint64_t strings_size)
{
    if (count <= MOST_SYMBOLS &&
        image_spans(&table->object->image, offset, count * entry_size(table)))
        table->count = count;
    table->symbols = offset;
    table->strings = strings;
    table->strings_end = strings + strings_size;
}

void symtab_init(struct symtab *table, struct object *object, uint32_t type)
{
    GElf_Shdr strings;

    *table = (struct symtab){.object = object};
    if (!object)
        return;
    for (struct section section = {0}; object_next_section(object, &section);)
        if (section.header.sh_type == type &&
            gelf_getshdr(elf_getscn(object->elf, section.header.sh_link), &strings)) {
            symtab_set_extent(table, section.header.sh_offset,
                              section.header.sh_size / entry_size(table), strings.sh_offset,
                              strings.sh_size);
            return;
        }
    if (type == SHT_DYNSYM)
        symtab_set_extent(table, object_dynamic_offset(object, DT_SYMTAB), count_dynamic(object),
                          object_dynamic_offset(object, DT_STRTAB),
                          object_dynamic(object, DT_STRSZ));
}

void symtab_deinit(struct symtab *table)
{
    ranges_deinit(&table->ranges);
}

static GElf_Sym widen(const void *bytes, size_t size)
{
    Elf64_Sym wide;
    Elf32_Sym narrow;

    if (size == sizeof(wide))
        return *(Elf64_Sym *)memcpy(&wide, bytes, sizeof(wide));
    memcpy(&narrow, bytes, sizeof(narrow));
    return (GElf_Sym){narrow.st_name,  narrow.st_info,  narrow.st_other,
                      narrow.st_shndx, narrow.st_value, narrow.st_size};
}

bool symtab_raw_entry(const struct symtab *table, size_t index, GElf_Sym *out)
{
    const size_t size = index < table->count ? entry_size(table) : 0;
    const void *bytes =
        size ? image_at(&table->object->image, table->symbols + index * size, size) : NULL;

    if (bytes)
        *out = widen(bytes, size);
    return bytes;
}

const char *symtab_name(const struct symtab *table, const GElf_Sym *entry)
{
    return image_string(&table->object->image, table->strings + entry->st_name, table->strings_end);
}

static bool is_defined(const GElf_Sym *entry)
{
    const unsigned addresses =
        1U << STT_NOTYPE | 1U << STT_OBJECT | 1U << STT_FUNC | 1U << STT_GNU_IFUNC;

    return entry->st_name && entry->st_shndx != SHN_UNDEF && entry->st_shndx != SHN_ABS &&
           (addresses >> GELF_ST_TYPE(entry->st_info) & 1);
}

bool symtab_entry(const struct symtab *table, size_t index, struct symbol *out)
{
    GElf_Sym entry;

    if (!symtab_raw_entry(table, index, &entry) || !is_defined(&entry))
        return false;
    *out = (struct symbol){symtab_name(table, &entry), entry.st_value, GELF_ST_TYPE(entry.st_info),
                           GELF_ST_BIND(entry.st_info) == STB_LOCAL};
    return out->name && out->name[0];
}

/*
 * Whether a symbol with no size marks a place in code. The linker's etext lies just past its
 * section, ARM's $x and $d tell instructions from data, and a name with a dot is a tool's note.
 */
static bool is_code_label(const struct symtab *table, const GElf_Sym *entry)
{
    const unsigned type = GELF_ST_TYPE(entry->st_info);
    GElf_Shdr section;

    if (type == STT_OBJECT)
        return false;
    if (!gelf_getshdr(elf_getscn(table->object->elf, entry->st_shndx), &section))
        return type != STT_NOTYPE;
    if (!(section.sh_flags & SHF_EXECINSTR) || entry->st_value - section.sh_addr >= section.sh_size)
        return false;
    const char *name = type == STT_NOTYPE ? symtab_name(table, entry) : "";
    return name && name[0] != '$' && name[0] != '.';
}

typedef void entry_visitor(struct symtab *table, const GElf_Sym *entry, size_t index, void *);

/* Visits the entries that define an address, without keeping the table in memory. */
static inline void scan(struct symtab *table, entry_visitor *visit, void *context)
{
    char block[ENTRIES_A_BLOCK * sizeof(Elf64_Sym)];
    const size_t size = entry_size(table);

    for (size_t done = 0; done < table->count; done += ENTRIES_A_BLOCK) {
        const size_t count = MIN(ENTRIES_A_BLOCK, table->count - done);

        if (!image_read_uncached(&table->object->image, table->symbols + done * size, block,
                                 count * size))
            return;
        for (size_t i = 0; i < count; i++) {
            const GElf_Sym entry = widen(block + i * size, size);

            if (is_defined(&entry))
                visit(table, &entry, done + i, context);
        }
    }
}

/* `context` is the one address that is asked about, or NULL. A label gets an empty range. */
static void add_range(struct symtab *table, const GElf_Sym *entry, size_t index, void *context)
{
    const uint64_t *address = context;

    if (GELF_ST_TYPE(entry->st_info) == STT_FUNC) {
        table->has_local_code |= GELF_ST_BIND(entry->st_info) == STB_LOCAL;
        table->has_sized_code |= entry->st_size > 0;
    }
    if (address ? *address - entry->st_value < entry->st_size
                : entry->st_size || is_code_label(table, entry))
        ranges_add(&table->ranges, entry->st_value, entry->st_size, index);
}

/* Replaces the table's ranges by those that hold an address or, with NULL, by all. */
static void index_at(struct symtab *table, uint64_t *address)
{
    table->ranges.all.count = 0;
    scan(table, add_range, address);
}

/* Of several names for one address, the lowest in rank is the one that a programmer would have
 * written. */
static uint64_t name_rank(const struct symtab *table, size_t index)
{
    struct symbol symbol;

    if (!symtab_entry(table, index, &symbol))
        return UINT64_MAX;
    return (uint64_t)symbol.is_local << 48 | strspn(symbol.name, "_") << 24 |
           strcspn(symbol.name, "@");
}

static bool is_better(const struct range *a, const struct range *b, void *table)
{
    if (a->start != b->start)
        return a->start > b->start;
    const uint64_t first = name_rank(table, a->item);
    const uint64_t second = name_rank(table, b->item);
    return first != second ? first < second : a->item < b->item;
}

void symtab_index(struct symtab *table)
{
    if (table->count == 0 || table->searches > SCANS_BEFORE_INDEX)
        return;
    table->searches = SCANS_BEFORE_INDEX + 1;
    index_at(table, NULL);
    ranges_sort(&table->ranges);
}

bool symtab_at(struct symtab *table, uint64_t address, struct symbol *out)
{
    if (table->count == 0)
        return false;
    if (table->searches < SCANS_BEFORE_INDEX)
        index_at(table, &address);
    else if (table->searches == SCANS_BEFORE_INDEX)
        index_at(table, NULL);
    table->searches += table->searches <= SCANS_BEFORE_INDEX;
    const struct range *range = ranges_find(&table->ranges, address, is_better, table);
    return range && symtab_entry(table, range->item, out);
}

struct nearest {
    uint64_t address;
    bool found;
    size_t index;
    GElf_Sym entry;
};

static int precedence(const GElf_Sym *entry)
{
    return entry->st_size ? 2 : GELF_ST_TYPE(entry->st_info) != STT_NOTYPE;
}

static void keep_nearest(struct symtab *table, const GElf_Sym *entry, size_t index, void *context)
{
    struct nearest *best = context;

    if (entry->st_value > best->address || entry->st_value < best->entry.st_value ||
        !(entry->st_size || is_code_label(table, entry)))
        return;
    if (best->found && entry->st_value == best->entry.st_value) {
        const struct range ours = {.item = index};
        const struct range theirs = {.item = best->index};
        const int lead = precedence(entry) - precedence(&best->entry);

        if (lead < 0 || (lead == 0 && (entry->st_size || !is_better(&ours, &theirs, table))))
            return;
    }
    *best = (struct nearest){best->address, true, index, *entry};
}

bool symtab_before(struct symtab *table, uint64_t address, struct symbol *out, GElf_Sym *entry)
{
    struct nearest best = {.address = address};

    if (table->count == 0)
        return false;
    if (table->searches <= SCANS_BEFORE_INDEX) {
        scan(table, keep_nearest, &best);
    } else {
        const struct range *all = table->ranges.all.items;

        for (size_t i = ranges_count_up_to(&table->ranges, address);
             i-- > 0 && all[i].start >= best.entry.st_value;)
            if (symtab_raw_entry(table, all[i].item, entry))
                keep_nearest(table, entry, all[i].item, &best);
    }
    *entry = best.entry;
    return best.found && symtab_entry(table, best.index, out);
}

bool symtab_find(const struct symtab *table, const char *name, uint64_t *address)
{
    struct symbol symbol;
    bool found = false;

    for (size_t i = 0; i < table->count; i++) {
        const char *rest = symtab_entry(table, i, &symbol) ? after_prefix(symbol.name, name) : NULL;

        if (!rest || (*rest && *rest != '@'))
            continue;
        if (!found || !symbol.is_local)
            *address = symbol.address;
        found = true;
        if (!symbol.is_local)
            break;
    }
    return found;
}

bool symtab_find_export(const struct symtab *table, const char *name, uint64_t *address)
{
    struct gnu_hash hash;
    struct symbol symbol;

    if (table->count == 0 || !find_gnu_hash(table->object, &hash))
        return symtab_find(table, name, address);
    const uint32_t wanted = (uint32_t)elf_gnu_hash(name);
    uint64_t index =
        word_at(table->object, hash.buckets + wanted % hash.header.buckets * sizeof(uint32_t));

    for (uint32_t word = 0; index > 0 && index < table->count && !(word & 1); index++) {
        word = chain_word(table->object, &hash, index);
        if ((word | 1) == (wanted | 1) && symtab_entry(table, index, &symbol) &&
            equal(symbol.name, name)) {
            *address = symbol.address;
            return true;
        }
    }
    return false;
}
