/* Which functions get a breakpoint, in the objects that are there and in those that are loaded. */
#include "control/breakpoints.h"
#include "symbols/imports.h"
#include "symbols/space.h"
#include "trace/function.h"

/* These always get a breakpoint, which shows where a thread lands after a longjmp or an exception.
 */
static const char *const unwind_functions[] = {"setjmp", "_setjmp", "sigsetjmp", "__sigsetjmp",
                                               "__cxa_begin_catch"};

/* The chosen functions of one module, under one library name. */
struct function_selection {
    struct function_selection *next;
    struct module *module;
    const char *library;
    struct cache by_address;
    struct vector functions; /* of struct function * */
};

static struct function_selection *selections;
static struct arena arena;

/* A demangled name without its parameters. */
static const char *plain_name(struct module *module, const char *symbol, uint64_t address)
{
    const struct naming *naming = after_prefix(symbol, "_Z") || after_prefix(symbol, "_R")
                                      ? module_naming(module, address, false)
                                      : NULL;
    const char *name = naming && naming->function ? naming->function : symbol;
    const char *end = strrchr(name, ')');

    for (int open = 0; end && end > name && (open += (*end == ')') - (*end == '(')) > 0;)
        end--;
    return arena_strndup(&arena, name,
                         end && end > name ? (size_t)(end - name) : strcspn(name, "@"));
}

static bool is_unwind_function(const char *symbol)
{
    FOR_EACH(name, unwind_functions)
        if (equal(*name, symbol))
            return true;
    return false;
}

/* Of aliases, the one that a programmer would have written. */
static bool is_better_name(const char *new, const char *old)
{
    const size_t marks[] = {strspn(new, "_"), strspn(old, "_")};
    return marks[0] != marks[1] ? marks[0] < marks[1] : strlen(new) < strlen(old);
}

static int consider(const char *symbol, uint64_t address, bool is_indirect, void *context)
{
    struct function_selection *selection = context;
    const bool may_be_chosen = trace_state.settings->choose_function(selection->library, NULL) != 0;
    /* A cold part is entered by a jump, in the middle of its function. */
    const char *name = may_be_chosen && !strstr(symbol, ".cold")
                           ? plain_name(selection->module, symbol, address)
                           : NULL;
    unsigned choice = name ? trace_state.settings->choose_function(selection->library, name) : 0;

    if (name && !choice && !equal(name, symbol))
        choice = trace_state.settings->choose_function(selection->library, symbol);
    if (!choice && !is_unwind_function(symbol))
        return 0;
    struct function *function = cache_find(&selection->by_address, address);
    if (!function) {
        if (!(function = arena_alloc(&arena, 2 * sizeof(*function))))
            return fail_memory();
        function[0] = function[1] =
            (struct function){address, selection->module, selection->library, name, 0, false, NULL};
        function->resolves_to = is_indirect ? &function[1] : NULL;
        cache_add(&selection->by_address, function);
        TRY(vector_append(&selection->functions, &function, sizeof(void *)));
    }
    function += function->resolves_to != NULL;
    if (choice && (!function->choice || is_better_name(name, function->name)))
        function->name = name;
    function->choice |= choice;
    function->sets_jump |= is_unwind_function(symbol) && strstr(symbol, "setjmp");
    return 0;
}

static const struct function_selection *selection_of(struct module *module, const char *library)
{
    struct function_selection *selection;

    for (selection = selections; selection; selection = selection->next)
        if (selection->module == module && equal(selection->library, library))
            return selection;
    if (!(selection = arena_alloc(&arena, sizeof(*selection))) ||
        !(library = arena_strdup(&arena, library)))
        return NULL;
    *selection =
        (struct function_selection){.next = selections, .module = module, .library = library};
    module_walk_functions(module, consider, selection);
    return selections = selection;
}

/* "libc" for /lib/libc.so.6. musl's run-time linker is its libc too. */
static void name_library(const char *path, bool is_program, char *name, size_t size)
{
    const char *file = last_component(path);
    const char *suffix = strstr(file, ".so");

    if (is_program || after_prefix(file, "ld-"))
        strlcpy(name, is_program ? "a.out" : after_prefix(file, "ld-musl") ? "libc" : "ld", size);
    else
        strlcpy(name, file, suffix ? MIN((size_t)(suffix - file) + 1, size) : size);
}

static void warn_once(struct proc *proc, const char *why)
{
    static bool has_warned;

    if (!has_warned)
        trace_state.settings->warn(proc_pid(proc), "trace the functions of", why);
    has_warned = true;
}

void plant_function(struct proc *proc, uint64_t address, const struct function *function)
{
    /* Not every refusal has a reason that is worth telling. */
    set_error("%s", "");
    struct breakpoint *point = breakpoint_plant(proc->control, address);
    if (!point && proc_error()[0])
        warn_once(proc, proc_error());
    if (point && !point->function)
        point->function = function;
}

struct import_scan {
    struct space *space;
    const struct function *function;
    uint64_t bias;
    size_t word_size;
};

static int plant_if_bound(const char *symbol, uint64_t slot, void *context)
{
    const struct import_scan *imports = context;
    uint64_t address = 0;

    if (equal(symbol, imports->function->name) &&
        proc_read(imports->space->proc, slot + imports->bias, &address, imports->word_size) == 0 &&
        region_module(imports->space, space_region(imports->space, address)) ==
            imports->function->module)
        plant_function(imports->space->proc, address, imports->function);
    return 0;
}

/* An indirect function that was resolved before we came is found in the tables of its callers. */
static void plant_resolved(struct space *space, const struct function *function)
{
    struct import_scan imports = {space, function, 0, (size_t)MAX(proc_word_size(space->proc), 0)};
    struct region *regions = space->regions.items;

    for (struct region *region = regions; region < regions + space->regions.count; region++) {
        struct module *module = region_module(space, region);

        imports.bias = region->bias;
        if (module && module != function->module)
            module_walk_imports(module, plant_if_bound, &imports);
    }
}

static const struct function_selection *selection_in(struct space *space, struct region *region)
{
    struct module *module = region_module(space, region);
    char library[NAME_MAX];

    if (!module || !region->code->path ||
        ((region->code->flags & PROC_MAP_SHARED) && !region->is_moved))
        return NULL;
    name_library(region->code->path, module == space_program(space), library, sizeof(library));
    return selection_of(module, library);
}

void choose_functions(struct proc *proc)
{
    struct space *space;

    if (space_of(proc, &space) != 0)
        return;
    FOR_EACH_IN(struct region, region, &space->regions)
        selection_in(space, region);
}

static void plant_functions_in_region(struct space *space, struct region *region, bool is_running)
{
    const struct function_selection *selection = selection_in(space, region);

    for (size_t i = 0; selection && i < selection->functions.count; i++) {
        const struct function *function = ((struct function **)selection->functions.items)[i];
        const uint64_t address = function->key + region->bias;

        if (address < region->start || address >= region->end)
            continue;
        if (region->code->flags & PROC_MAP_SHARED) {
            if (function->choice || function->resolves_to)
                warn_once(space->proc,
                          "it has moved code to shared memory, which takes no breakpoints");
            continue;
        }
        plant_function(space->proc, address, function);
        if (is_running && function->resolves_to)
            plant_resolved(space, function->resolves_to);
    }
}

void plant_functions_in_range(struct proc *proc, uint64_t start, uint64_t end, bool is_running)
{
    struct space *space;

    space_expire(proc);
    if (!trace_state.settings->choose_function || !trace_follows(proc_pid(proc)))
        return;
    if (space_of(proc, &space) != 0) {
        trace_state.settings->warn(proc_pid(proc), "trace the functions of", proc_error());
        return;
    }
    struct region *regions = space->regions.items;
    for (struct region *region = regions; region < regions + space->regions.count; region++)
        if (region->start < end && region->end > start)
            plant_functions_in_region(space, region, is_running);
}
