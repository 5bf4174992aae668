#include "symbols/by_name.h"

#include <zlib.h>

#include "symbols/demangle.h"
#include "symbols/imports.h"
#include "symbols/parts.h"

enum { VERSION_HIDDEN = 0x8000, MOST_TAGS = 4096 };

static bool cut_serial_number(char *name)
{
    static const char *const marks[] = {".lto_priv", ".llvm"};
    char *dot = strrchr(name, '.');

    if (!dot || dot == name || !dot[1] || dot[1 + strspn(dot + 1, "0123456789")])
        return false;
    *dot = '\0';
    FOR_EACH(mark, marks)
        if ((dot = strrchr(name, '.')) && equal(dot, *mark))
            *dot = '\0';
    return true;
}

bool plain_symbol(const char *readable, char out[LONGEST_PLAIN_NAME])
{
    size_t length = 0;
    int depth = 0;

    for (const char *at = readable; *at && length < LONGEST_PLAIN_NAME - 1;) {
        const char *after = after_prefix(at, "(anonymous namespace)::");

        after = after ? after : after_prefix(at, ") const");
        if (after) {
            depth -= *at == ')';
            at = after;
            continue;
        }
        /* Those of Go's "main.(*T).Read" hold no parameters. */
        const bool is_receiver = depth <= 0 && (at == readable || at[-1] == '.');
        depth += (*at == '(' && !is_receiver) || after_prefix(at, "[abi:");
        if (depth <= 0)
            out[length++] = *at;
        else
            depth -= *at == ')' || *at == ']';
        at++;
    }
    out[length] = '\0';
    return cut_serial_number(out);
}

const char *unqualified_name(const char *plain)
{
    const char *start = plain;
    int depth = 0;

    for (const char *at = plain; *at; at++) {
        depth += (*at == '<') - (*at == '>');
        if (depth <= 0 && (*at == '.' || *at == ':'))
            start = at + 1;
    }
    return start;
}

static uint64_t key_of(const char *readable)
{
    char plain[LONGEST_PLAIN_NAME];

    plain_symbol(readable, plain);
    const char *last = unqualified_name(plain);
    return crc32_z(0, (const Bytef *)last, strlen(last));
}

static bool is_definition(const GElf_Sym *entry)
{
    const unsigned types =
        1U << STT_NOTYPE | 1U << STT_OBJECT | 1U << STT_FUNC | 1U << STT_GNU_IFUNC | 1U << STT_TLS;

    return entry->st_shndx != SHN_UNDEF && entry->st_shndx != SHN_ABS &&
           (types >> GELF_ST_TYPE(entry->st_info) & 1);
}

static void index_table(struct module *module, enum symtab_kind which)
{
    const struct symtab *table = module_table(module, which);
    const bool dynamic = which == DYNAMIC_SYMBOLS;
    const uint64_t versions =
        dynamic ? object_dynamic_offset(module->object, DT_VERSYM) : PROC_UNKNOWN;
    const char *file = NULL;
    GElf_Sym entry;

    for (size_t i = 0; symtab_raw_entry(table, i, &entry); i++) {
        const char *name = symtab_name(table, &entry);
        const bool local = GELF_ST_BIND(entry.st_info) == STB_LOCAL;
        uint16_t version = 0;

        if (GELF_ST_TYPE(entry.st_info) == STT_FILE)
            file = name && name[0] ? name : NULL;
        if (!name || !name[0] || !is_definition(&entry))
            continue;
        if (versions != PROC_UNKNOWN)
            image_copy(&module->object->image, versions + i * sizeof(version), &version,
                       sizeof(version));
        const char *readable = readable_name(&module->rules.arena, name);
        const struct definition definition = {
            .key = key_of(readable),
            .symbol = name,
            .readable = readable,
            .file = local ? file : NULL,
            .address = entry.st_value,
            .size = entry.st_size,
            .type = GELF_ST_TYPE(entry.st_info),
            .exported = dynamic && !local,
            .outdated = (version & VERSION_HIDDEN) || (strchr(name, '@') && !strstr(name, "@@"))};
        if (VECTOR_ADD(&module->definitions, definition) != 0)
            return;
    }
}

/* Beside a symbol table, these add only "F[...]", as stacks may call a generic function. */
static int index_go_function(const char *symbol, uint64_t address, uint64_t size, void *context)
{
    struct module *module = context;
    const struct definition definition = {.key = key_of(symbol),
                                          .symbol = symbol,
                                          .readable = symbol,
                                          .address = address,
                                          .size = size,
                                          .type = STT_FUNC};

    if (module_table(module, OWN_SYMBOLS)->count && !strstr(symbol, "[...]"))
        return 0;
    return VECTOR_ADD(&module->definitions, definition);
}

const struct definition *module_definitions(struct module *module, const char *name, size_t *count)
{
    LOCK_MODULES;
    AUTO_ARENA struct arena arena = {0};
    struct vector *all = &module->definitions;

    if (!module->tried.definitions) {
        module->tried.definitions = true;
        for (enum symtab_kind which = 0; which < TABLES; which++)
            index_table(module, which);
        go_walk_functions(go_table_of(module), &module->rules.arena, index_go_function, module);
        vector_sort(all, sizeof(struct definition));
    }
    *count = all->count;
    if (!name || !all->items)
        return all->items;
    const uint64_t key = key_of(readable_name(&arena, name));
    const size_t first = vector_lower_bound(all, sizeof(struct definition), key);
    *count = vector_lower_bound(all, sizeof(struct definition), key + 1) - first;
    return (const struct definition *)all->items + first;
}

struct copy_search {
    struct module *module;
    uint64_t address;
};

enum { IS_COPY = -1 };

/* Only a copy relocation has its slot at the address of the symbol that it names. */
static int is_copy(const char *symbol, uint64_t slot, void *context)
{
    const struct copy_search *search = context;
    uint64_t address;

    if (slot != search->address)
        return 0;
    LOCK_MODULES;
    const struct symtab *table = module_table(search->module, DYNAMIC_SYMBOLS);
    return symtab_find(table, symbol, &address) && address == slot ? IS_COPY : 0;
}

bool module_has_copy(struct module *module, const struct definition *variable)
{
    struct copy_search search = {module, variable->address};

    return variable->exported && variable->type == STT_OBJECT &&
           module_walk_imports(module, is_copy, &search) == IS_COPY;
}

int module_walk_dynamic(struct module *module, int64_t tag, int (*visit)(const char *, void *),
                        void *context)
{
    LOCK_MODULES;
    struct object *object = module->object;
    const uint64_t strings = object_dynamic_offset(object, DT_STRTAB);
    const uint64_t end = strings + object_dynamic(object, DT_STRSZ);
    GElf_Phdr segment;
    GElf_Dyn entry;

    if (strings == PROC_UNKNOWN || !object_segment(object, PT_DYNAMIC, &segment))
        return 0;
    Elf_Data *entries = object_array(object, segment.p_offset, segment.p_filesz, ELF_T_DYN);
    for (int i = 0; i < MOST_TAGS && gelf_getdyn(entries, i, &entry) && entry.d_tag; i++) {
        const char *text = entry.d_tag == tag
                               ? image_string(&object->image, strings + entry.d_un.d_val, end)
                               : NULL;
        TRY(text ? visit(text, context) : 0);
    }
    return 0;
}
