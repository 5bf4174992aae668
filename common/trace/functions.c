/* Which functions get a breakpoint, in the objects that are there and in those that are loaded. */
#include "control/breakpoints.h"
#include "symbols/imports.h"
#include "symbols/space.h"
#include "trace/function.h"
#include "trace/function_names.h"
#include "trace/goroutines.h"

/* These show where a thread lands after a longjmp, an exception or a panic. */
static const struct unwind_function {
    const char *symbol;
    enum unwind_role role;
    enum planting planting;
} unwind_functions[] = {
    {"setjmp", ROLE_SETS_JUMP, PLANT_ALWAYS},
    {"_setjmp", ROLE_SETS_JUMP, PLANT_ALWAYS},
    {"sigsetjmp", ROLE_SETS_JUMP, PLANT_ALWAYS},
    {"__sigsetjmp", ROLE_SETS_JUMP, PLANT_ALWAYS},
    {"__cxa_begin_catch", ROLE_NONE, PLANT_ALWAYS},
    {"runtime.gopanic", ROLE_PANICS, PLANT_WITH_GO},
    /* A function that has recovered calls it first. So do many that have not panicked. */
    {"runtime.deferreturn", ROLE_NONE, PLANT_AT_PANIC},
    {"runtime.Goexit", ROLE_ENDS_GOROUTINE, PLANT_WITH_GO},
    {"runtime.goexit1", ROLE_ENDS_GOROUTINE, PLANT_NEVER},
    {"runtime.goexit1.abi0", ROLE_ENDS_GOROUTINE, PLANT_NEVER},
};

/* The chosen functions of one module, under one library name. */
struct function_selection {
    struct function_selection *next;
    struct module *module;
    const char *library;
    bool may_be_chosen;
    struct go_code go;
    bool has_go;                    /* one of Go's functions is chosen */
    const struct function *resumes; /* the one of PLANT_AT_PANIC */
    struct cache by_address;
    struct vector functions; /* of struct function * */
};

static struct function_selection *selections;
static struct arena arena;

static const struct unwind_function *find_unwind_function(const char *symbol)
{
    FOR_EACH(each, unwind_functions)
        if (equal(each->symbol, symbol))
            return each;
    return NULL;
}

/* Of aliases, the one that a programmer would have written. */
static bool is_better_name(const char *new, const char *old)
{
    const size_t marks[] = {strspn(new, "_"), strspn(old, "_")};
    return marks[0] != marks[1] ? marks[0] < marks[1] : strlen(new) < strlen(old);
}

static enum convention convention_of(const struct function_selection *selection, const char *symbol,
                                     uint64_t address)
{
    if (!is_go_code(&selection->go, address))
        return CONVENTION_C;
    return selection->go.has_registers && !equal(strrchr(symbol, '.') ?: "", ".abi0")
               ? CONVENTION_GO
               : CONVENTION_GO_STACK;
}

static int consider(const char *symbol, uint64_t address, bool is_indirect, void *context)
{
    struct function_selection *selection = context;
    const enum convention convention =
        selection->may_be_chosen ? convention_of(selection, symbol, address) : CONVENTION_C;
    const bool is_go = convention != CONVENTION_C;
    const char *name = selection->may_be_chosen
                           ? function_name(&arena, selection->module, symbol, address, is_go)
                           : NULL;
    const unsigned choice =
        name ? trace_state.settings->choose_function(selection->library, name, symbol) : 0;
    const struct unwind_function *unwinds = find_unwind_function(symbol);

    selection->has_go |= is_go && choice;
    if (!choice && !unwinds)
        return 0;
    struct function *function = cache_find(&selection->by_address, address);
    if (!function) {
        if (!(function = arena_alloc(&arena, 2 * sizeof(*function))))
            return fail_memory();
        function[0] = function[1] = (struct function){.key = address,
                                                      .module = selection->module,
                                                      .library = selection->library,
                                                      .name = name,
                                                      .convention = convention};
        function->resolves_to = is_indirect ? &function[1] : NULL;
        cache_add(&selection->by_address, function);
        TRY(vector_append(&selection->functions, &function, sizeof(void *)));
    }
    function += function->resolves_to != NULL;
    if (choice && (!function->choice || is_better_name(name, function->name)))
        function->name = name;
    function->choice |= choice;
    if (!unwinds)
        return 0;
    function->role = unwinds->role;
    function->planting = unwinds->planting;
    if (unwinds->planting == PLANT_AT_PANIC)
        selection->resumes = function;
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
    *selection = (struct function_selection){
        .next = selections,
        .module = module,
        .library = library,
        .may_be_chosen = trace_state.settings->choose_function(library, NULL, NULL) != 0};
    if (selection->may_be_chosen)
        selection->go = module_go_code(module);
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

void plant_recovery(struct proc *proc, uint64_t pc, const struct function *panics)
{
    const struct function_selection *selection = selection_of(panics->module, panics->library);

    if (selection && selection->resumes)
        plant_function(proc, pc - panics->key + selection->resumes->key, selection->resumes);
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

static bool is_needed(const struct function_selection *selection, const struct function *function)
{
    return function->choice || function->planting == PLANT_ALWAYS ||
           (function->planting == PLANT_WITH_GO && selection->has_go);
}

static void plant_functions_in_region(struct space *space, struct region *region, bool is_running)
{
    const struct function_selection *selection = selection_in(space, region);

    for (size_t i = 0; selection && i < selection->functions.count; i++) {
        const struct function *function = ((struct function **)selection->functions.items)[i];
        const uint64_t address = function->key + region->bias;

        if (address < region->start || address >= region->end || !is_needed(selection, function))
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
    /* After an attach or an exec, what was known of an earlier program is void. */
    if (start == 0 && end == UINT64_MAX)
        goroutines_forget(proc_pid(proc));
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
