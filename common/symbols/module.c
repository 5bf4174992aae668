/* What a module answers, and which of its parts is asked first. */
#include "symbols/demangle.h"
#include "symbols/discarded.h"
#include "symbols/libdw_guard.h"
#include "symbols/parts.h"
#include "symbols/sections.h"

struct module *module_create(struct object *object)
{
    struct module *module = object ? calloc(1, sizeof(*module)) : NULL;

    if (module)
        module->object = object;
    else
        object_close(object);
    return module;
}

void module_set_origin(struct module *module, const char *root, const char *path)
{
    free((char *)module->origin.root);
    free((char *)module->origin.path);
    module->origin = (struct object_origin){root ? strdup(root) : NULL, path ? strdup(path) : NULL};
}

void module_destroy(struct module *module)
{
    FOR_EACH(cache, module->names)
        cache_deinit(cache);
    FOR_EACH(table, module->tables)
        symtab_deinit(table);
    vector_deinit(&module->definitions);
    cache_deinit(&module->variables);
    cache_deinit(&module->rules.cache);
    arena_deinit(&module->rules.arena);
    line_index_deinit(&module->lines);
    line_index_deinit(&module->located_lines);
    dwarf_cfi_end(module->eh_frame);
    dwarf_end(module->frames);
    debug_info_close(module->source);
    debug_info_close(module->located);
    object_close(module->mini);
    object_close(module->debug);
    object_close(module->object);
    FOR_EACH(object, module->carried)
        object_close(*object);
    module_set_origin(module, NULL, NULL);
    free(module);
}

void module_retry(struct module *module)
{
    if (module->debug || !module->searched)
        return;
    module->searched = 0;
    module->tried.tables[DEBUG_SYMBOLS] = false;
    module->tried.frames = module->frames;
    module->tried.source = module->source;
    module->tried.located = module->located;
    module->tried.lines &= module->tried.source;
    cache_deinit(&module->rules.cache);
    FOR_EACH(cache, module->names)
        cache_deinit(cache);
}

static bool first_time(bool *tried)
{
    const bool first = !*tried;

    *tried = true;
    return first;
}

static struct object *debug_file(struct module *module)
{
    if (!module->searched) {
        module->searched = debug_places_version();
        module->debug = find_debug_file(module->object, &module->origin);
    }
    return module->debug;
}

struct symtab *module_table(struct module *module, enum symtab_kind which)
{
    struct object *object = module->object;

    if (first_time(&module->tried.tables[which])) {
        if (which == MINI_SYMBOLS)
            object = module->mini = open_minidebug(object);
        else if (which == DEBUG_SYMBOLS)
            object = debug_file(module);
        symtab_init(&module->tables[which], object,
                    which == DYNAMIC_SYMBOLS ? SHT_DYNSYM : SHT_SYMTAB);
    }
    return &module->tables[which];
}

bool module_symbol_at(struct module *module, uint64_t address, struct symbol *out)
{
    for (enum symtab_kind which = 0; which < TABLES; which++)
        if (symtab_at(module_table(module, which), address, out))
            return true;
    return false;
}

struct go_table *go_table_of(struct module *module)
{
    if (first_time(&module->tried.go))
        go_table_init(&module->go, module->object);
    return &module->go;
}

static struct object *object_with(struct module *module, enum dwarf_use use)
{
    return object_has_dwarf(module->object, use) ? module->object : debug_file(module);
}

static struct debug_info *open_debug_info(struct module *module, enum dwarf_use use)
{
    return debug_info_open(object_with(module, use), &module->origin, use);
}

struct debug_info *module_debug_info(struct module *module)
{
    if (first_time(&module->tried.source))
        module->source = open_debug_info(module, DWARF_FOR_SOURCE);
    return module->source;
}

static struct line_index *module_lines(struct module *module, enum naming_detail detail)
{
    if (detail == WITH_LOCATIONS && first_time(&module->tried.located)) {
        module->located = open_debug_info(module, DWARF_FOR_LOCATIONS);
        line_index_init(&module->located_lines, module->located);
    }
    if (detail == WITH_LOCATIONS || module->located)
        return &module->located_lines;
    if (first_time(&module->tried.lines))
        line_index_init(&module->lines, module_debug_info(module));
    return &module->lines;
}

struct module_rules *module_rules(struct module *module)
{
    return &module->rules;
}

/* From `cfi`, or else from the .debug_frame of `dwarf`. Either may be NULL. */
static Dwarf_Frame *row_at(Dwarf_CFI *cfi, Dwarf *dwarf, uint64_t address)
{
    GUARD_LIBDW(NULL);
    Dwarf_CFI *table = cfi ? cfi : dwarf_getcfi(dwarf);
    Dwarf_Frame *frame;

    return table && dwarf_cfi_addrframe(table, address, &frame) == 0 ? frame : NULL;
}

static bool starts_function(uint64_t address, void *module)
{
    struct symbol symbol;

    return module_symbol_at(module, address, &symbol) && symbol.address == address;
}

static void open_debug_frame(struct module *module)
{
    struct object *object = object_with(module, DWARF_FOR_FRAMES);

    module->frames = open_dwarf(object, DWARF_FOR_FRAMES, NULL);
    if (module->frames)
        forget_discarded_frames(object, starts_function, module);
}

Dwarf_Frame *module_cfi(struct module *module, uint64_t address)
{
    LOCK_MODULES;

    if (first_time(&module->tried.eh_frame))
        module->eh_frame = open_eh_frame(module->object);
    Dwarf_Frame *frame = row_at(module->eh_frame, NULL, address);
    if (frame)
        return frame;
    if (first_time(&module->tried.frames))
        open_debug_frame(module);
    return row_at(NULL, module->frames, address);
}

enum go_frame module_go_frame(struct module *module, uint64_t address, uint64_t *size)
{
    LOCK_MODULES;
    const struct go_table *table = go_table_of(module);
    struct symbol symbol;

    if (!table->layout && module->object->is_go && module_symbol_at(module, address, &symbol))
        return go_frame_by_symbol(symbol.name);
    return go_frame_at(table, address, size);
}

static const struct naming *name_by_symbol(struct module *module, uint64_t address)
{
    struct arena *arena = &module->rules.arena;
    struct symbol symbol;

    if (!module_symbol_at(module, address, &symbol) && !module_label_at(module, address, &symbol))
        return NULL;
    struct naming *naming = arena_alloc(arena, sizeof(*naming));
    if (naming)
        *naming = (struct naming){.function = readable_name(arena, symbol.name),
                                  .symbol = symbol.name,
                                  .start = symbol.address};
    return naming;
}

static const struct naming *compute_naming(struct module *module, uint64_t address,
                                           enum naming_detail detail)
{
    struct arena *arena = &module->rules.arena;
    const struct naming *go = go_naming(go_table_of(module), arena, address, detail != NAMES_ONLY);

    if (go && detail != WITH_LOCATIONS)
        return go;
    const struct naming *symbol = go ? go_naming(go_table_of(module), arena, address, false)
                                     : name_by_symbol(module, address);
    const struct naming *placed =
        detail == NAMES_ONLY
            ? NULL
            : line_index_naming(module_lines(module, detail), arena, address, symbol);
    return placed ? placed : go ? go : symbol;
}

struct known_name {
    uint64_t address;
    const struct naming *naming;
};

static const struct naming *cached_naming(struct module *module, uint64_t address,
                                          enum naming_detail detail)
{
    LOCK_MODULES;

    if (module->searched != debug_places_version())
        module_retry(module);
    struct known_name *known = cache_find(&module->names[detail], address);
    if (!known && (known = arena_alloc(&module->rules.arena, sizeof(*known)))) {
        *known = (struct known_name){address, compute_naming(module, address, detail)};
        cache_add(&module->names[detail], known);
    }
    return known ? known->naming : NULL;
}

const struct naming *module_naming(struct module *module, uint64_t address, bool source)
{
    return cached_naming(module, address, source ? WITH_LINES : NAMES_ONLY);
}

const struct naming *module_naming_with_locations(struct module *module, uint64_t address)
{
    return cached_naming(module, address, WITH_LOCATIONS);
}

const char *module_own_symbol(struct module *module, uint64_t address)
{
    LOCK_MODULES;
    struct symbol symbol;

    for (enum symtab_kind which = OWN_SYMBOLS; which <= DYNAMIC_SYMBOLS; which++)
        if (symtab_at(module_table(module, which), address, &symbol))
            return symbol.name;
    return NULL;
}

bool module_export(struct module *module, const char *name, uint64_t *address, uint64_t *size)
{
    LOCK_MODULES;
    const struct symtab *table = module_table(module, DYNAMIC_SYMBOLS);
    struct symbol symbol;
    GElf_Sym entry;

    for (size_t i = 0; i < table->count; i++)
        if (symtab_entry(table, i, &symbol) && equal(symbol.name, name) &&
            symtab_raw_entry(table, i, &entry)) {
            *address = symbol.address;
            *size = entry.st_size;
            return true;
        }
    return false;
}

void module_read_ahead(struct module *module, bool source)
{
    LOCK_MODULES;

    for (enum symtab_kind which = 0; which < TABLES; which++)
        symtab_index(module_table(module, which));
    if (source)
        module_lines(module, WITH_LINES);
}

struct go_code module_go_code(struct module *module)
{
    LOCK_MODULES;
    const struct symtab *table = module_table(module, OWN_SYMBOLS);
    struct go_code code = {.module = module, .has_registers = go_table_of(module)->layout};
    GElf_Sym entry;

    if (code.has_registers || !module->object->is_go)
        return code;
    for (size_t i = 0; symtab_raw_entry(table, i, &entry); i++) {
        const char *name = symtab_name(table, &entry) ?: "";

        code.start = equal(name, "runtime.text") ? entry.st_value : code.start;
        code.end = equal(name, "runtime.etext") ? entry.st_value : code.end;
        code.has_registers |= equal(name, "runtime.goexit.abi0");
    }
    return code;
}

bool is_go_code(const struct go_code *code, uint64_t address)
{
    LOCK_MODULES;

    return (address >= code->start && address < code->end) ||
           go_frame_at(go_table_of(code->module), address, &(uint64_t){0}) != GO_NONE;
}

struct function_walk {
    function_visitor *visit;
    void *context;
};

static int visit_go_function(const char *symbol, uint64_t address, uint64_t size, void *context)
{
    const struct function_walk *walk = context;

    (void)size;
    return walk->visit(symbol, address, false, walk->context);
}

int module_walk_functions(struct module *module, function_visitor *visit, void *context)
{
    LOCK_MODULES;
    const struct symtab *own = module_table(module, OWN_SYMBOLS);
    const struct symtab *table = own->count ? own : module_table(module, DYNAMIC_SYMBOLS);
    struct symbol symbol;

    modules_end_helper();
    for (size_t i = 0; i < table->count; i++)
        if (symtab_entry(table, i, &symbol) &&
            (symbol.type == STT_FUNC || symbol.type == STT_GNU_IFUNC))
            TRY(visit(symbol.name, symbol.address, symbol.type == STT_GNU_IFUNC, context));
    return own->count
               ? 0
               : go_walk_functions(go_table_of(module), &module->rules.arena, visit_go_function,
                                   &(struct function_walk){visit, context});
}
