/* The symbol tables that an illumos core carries. */
#include "symbols/parts.h"
#include "symbols/saved.h"

enum { LARGEST_TABLE = 1 << 28, TABLE_AT = sizeof(Elf64_Ehdr) };

const struct saved_symbols *saved_symbols_at(const struct snapshot *snapshot, uint64_t header)
{
    return header ? vector_find(&snapshot->symbols, sizeof(struct saved_symbols), header) : NULL;
}

/* libelf converts symbols only for a file whose class it knows, so they are put behind a header. */
static bool begin_image(const struct snapshot *snapshot, uint64_t size, struct file_image *image)
{
    if (!image_blank(image, TABLE_AT + size))
        return false;
    memcpy(image->bytes, ELFMAG, SELFMAG);
    image->bytes[EI_CLASS] = snapshot->status.word_size == 4 ? ELFCLASS32 : ELFCLASS64;
    image->bytes[EI_DATA] = snapshot->big_endian ? ELFDATA2MSB : ELFDATA2LSB;
    image->bytes[EI_VERSION] = EV_CURRENT;
    return true;
}

struct object *saved_empty_object(const struct snapshot *snapshot)
{
    struct file_image image;

    return begin_image(snapshot, 0, &image) ? object_of_image(&image) : NULL;
}

static struct object *read_table(const struct snapshot *snapshot, const struct saved_symbols *saved)
{
    struct file_image image;

    if (saved->table_size > LARGEST_TABLE || saved->names_size > LARGEST_TABLE ||
        !begin_image(snapshot, saved->table_size + saved->names_size, &image))
        return NULL;
    char *table = image.bytes + TABLE_AT;
    if (pread(snapshot->fd, table, saved->table_size, (off_t)saved->table_offset) ==
            (ssize_t)saved->table_size &&
        pread(snapshot->fd, table + saved->table_size, saved->names_size,
              (off_t)saved->names_offset) == (ssize_t)saved->names_size)
        return object_of_image(&image);
    image_deinit(&image);
    return NULL;
}

void adopt_saved_symbols(const struct snapshot *snapshot, uint64_t header, struct module *module)
{
    const struct saved_symbols *all = snapshot->symbols.items;
    const struct saved_symbols *first = saved_symbols_at(snapshot, header);

    for (const struct saved_symbols *saved = first;
         saved && saved < all + snapshot->symbols.count && saved->address == header; saved++) {
        const enum symtab_kind which = saved->dynamic ? DYNAMIC_SYMBOLS : OWN_SYMBOLS;
        struct symtab *table = module_table(module, which);

        if (table->count > 0 || module->carried[which] ||
            !(module->carried[which] = read_table(snapshot, saved)))
            continue;
        *table = (struct symtab){.object = module->carried[which]};
        symtab_set_extent(table, TABLE_AT,
                          saved->table_size /
                              gelf_fsize(table->object->elf, ELF_T_SYM, 1, EV_CURRENT),
                          TABLE_AT + saved->table_size, saved->names_size);
    }
}

uint64_t bias_by_symbols(struct module *module, uint64_t header)
{
    struct symbol symbol;

    for (enum symtab_kind which = OWN_SYMBOLS; which <= DYNAMIC_SYMBOLS; which++) {
        const struct symtab *table = module_table(module, which);

        for (size_t i = 0; i < table->count; i++)
            if (symtab_entry(table, i, &symbol) && symbol.type == STT_FUNC)
                return symbol.address >= header ? 0 : header;
    }
    return header;
}
