/*
 * Symbols of size 0, which assembly code has unless its author wrote a .size. Such a label names
 * the code after it only as far as something shows that to be the same function.
 */
#include <dwarf.h>

#include "symbols/parts.h"

/* Whether the search table of .eh_frame_hdr has an entry that starts in (after, last]. */
static bool unwind_entry_starts(struct object *object, uint64_t after, uint64_t last)
{
    /* The only encodings that linkers use. */
    static const uint8_t usual[] = {1, DW_EH_PE_pcrel | DW_EH_PE_sdata4, DW_EH_PE_udata4,
                                    DW_EH_PE_datarel | DW_EH_PE_sdata4};
    struct {
        uint8_t format[sizeof(usual)];
        uint32_t frames, count;
    } header;
    struct {
        int32_t start, entry;
    } row;
    GElf_Phdr segment;

    if (!object_segment(object, PT_GNU_EH_FRAME, &segment) ||
        !image_copy(&object->image, segment.p_offset, &header, sizeof(header)) ||
        memcmp(header.format, usual, sizeof(usual)) != 0)
        return false;
    for (uint64_t low = 0, high = header.count; low < high;) {
        const uint64_t middle = (low + high) / 2;

        if (!image_copy(&object->image, segment.p_offset + sizeof(header) + middle * sizeof(row),
                        &row, sizeof(row)))
            return false;
        const uint64_t start = segment.p_vaddr + (uint64_t)(int64_t)row.start;
        if (start <= after)
            low = middle + 1;
        else if (start > last)
            high = middle;
        else
            return true;
    }
    return false;
}

static bool has_unwind_rule(struct module *module, uint64_t address)
{
    Dwarf_Frame *frame = module_cfi(module, address);
    const bool found = frame;

    free(frame);
    return found;
}

static bool is_in_section_of(const struct symtab *table, const GElf_Sym *label, uint64_t address)
{
    GElf_Shdr section;

    return !gelf_getshdr(elf_getscn(table->object->elf, label->st_shndx), &section) ||
           address - section.sh_addr < section.sh_size;
}

/* A table with compiled functions, none of them static, has been through `strip -x`. */
static bool knows_every_function(struct module *module)
{
    for (enum symtab_kind which = 0; which < TABLES; which++) {
        const struct symtab *table = module_table(module, which);

        if (which != DYNAMIC_SYMBOLS && table->count > 0 &&
            (table->has_local_code || !table->has_sized_code))
            return true;
    }
    return false;
}

bool module_label_at(struct module *module, uint64_t address, struct symbol *out)
{
    const struct symtab *owner = NULL;
    GElf_Sym label = {0};

    for (enum symtab_kind which = 0; which < TABLES; which++) {
        struct symtab *table = module_table(module, which);
        struct symbol symbol;
        GElf_Sym entry;

        if (symtab_before(table, address, &symbol, &entry) &&
            (!owner || entry.st_value > label.st_value ||
             (entry.st_value == label.st_value && entry.st_size))) {
            owner = table;
            label = entry;
            *out = symbol;
        }
    }
    if (!owner || label.st_size || !is_in_section_of(owner, &label, address))
        return false;
    if (address == label.st_value)
        return true;
    /* A label inside a function ends with it. */
    if (module_symbol_at(module, label.st_value, &(struct symbol){0}))
        return false;
    const bool has_rule = has_unwind_rule(module, label.st_value);
    return has_rule == has_unwind_rule(module, address) &&
           !unwind_entry_starts(module->object, label.st_value, address) &&
           (knows_every_function(module) ||
            (has_rule && object_segment(module->object, PT_GNU_EH_FRAME, &(GElf_Phdr){0})));
}
