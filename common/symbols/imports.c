#include "symbols/imports.h"

#include "symbols/parts.h"

struct relocations {
    int64_t address_tag, size_tag;
    bool has_addends;
};

/* An entry with an addend begins as one without does. */
static bool read_relocation(Elf_Data *table, size_t index, bool has_addends, GElf_Rel *out)
{
    GElf_Rela whole;

    if (!has_addends)
        return gelf_getrel(table, (int)index, out);
    if (!gelf_getrela(table, (int)index, &whole))
        return false;
    *out = (GElf_Rel){whole.r_offset, whole.r_info};
    return true;
}

struct import {
    const char *symbol; /* lasts as long as the module */
    uint64_t slot;
};

static int list_imports(struct module *module, struct vector *imports)
{
    LOCK_MODULES;
    struct object *object = module->object;
    const struct relocations kinds[] = {
        {DT_JMPREL, DT_PLTRELSZ, object_dynamic(object, DT_PLTREL) == DT_RELA},
        {DT_RELA, DT_RELASZ, true},
        {DT_REL, DT_RELSZ, false}};
    struct symtab symbols;
    GElf_Rel relocation;
    GElf_Sym symbol;

    symtab_init(&symbols, object, SHT_DYNSYM);
    FOR_EACH(kind, kinds) {
        const uint64_t offset = object_offset(
            object, object_unrelocated(object, object_dynamic(object, kind->address_tag)));
        const uint64_t size = object_dynamic(object, kind->size_tag);
        Elf_Data *table =
            size && symbols.count
                ? object_array(object, offset, size, kind->has_addends ? ELF_T_RELA : ELF_T_REL)
                : NULL;

        for (size_t i = 0; table && read_relocation(table, i, kind->has_addends, &relocation);
             i++) {
            const size_t index = GELF_R_SYM(relocation.r_info);
            const char *name = index > 0 && symtab_raw_entry(&symbols, index, &symbol)
                                   ? symtab_name(&symbols, &symbol)
                                   : NULL;
            const struct import import = {name, relocation.r_offset};

            TRY(name ? VECTOR_ADD(imports, import) : 0);
        }
    }
    return 0;
}

int module_walk_imports(struct module *module,
                        int (*visit)(const char *symbol, uint64_t slot, void *), void *context)
{
    AUTO_VECTOR struct vector imports = {0};

    TRY(list_imports(module, &imports));
    FOR_EACH_IN(const struct import, import, &imports)
        TRY(visit(import->symbol, import->slot, context));
    return 0;
}
