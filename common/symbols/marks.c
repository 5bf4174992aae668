#include "symbols/marks.h"

#include "symbols/parts.h"

/* Searching the names is much quicker than going through the symbols. */
static bool may_have(const struct symtab *table, const char *name, size_t most_names)
{
    const uint64_t size = table->strings_end - table->strings;
    const void *names = table->count > 0 && size <= most_names
                            ? image_at(&table->object->image, table->strings, size)
                            : NULL;

    return names && memmem(names, size, name, strlen(name) + 1);
}

bool module_find_symbol(struct module *module, const char *name, size_t most_names,
                        uint64_t *address)
{
    LOCK_MODULES;

    if (symtab_find_export(module_table(module, DYNAMIC_SYMBOLS), name, address))
        return true;
    const struct symtab *own = most_names > 0 ? module_table(module, OWN_SYMBOLS) : NULL;

    return own && may_have(own, name, most_names) && symtab_find(own, name, address);
}

bool module_find_section(struct module *module, const char *name, uint64_t *address, uint64_t *size)
{
    LOCK_MODULES;
    struct section section;

    if (!object_section(module->object, name, &section) || !(section.header.sh_flags & SHF_ALLOC))
        return false;
    *address = section.header.sh_addr;
    *size = section.header.sh_size;
    return true;
}
