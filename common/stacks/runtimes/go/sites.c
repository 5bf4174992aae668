/*
 * Thousands of goroutines share a few return addresses, so each address is looked up once. The
 * frames are copied, since those of the space go when a walk of a thread reads the mappings again.
 */
#include "stacks/runtimes/go/trace.h"
#include "symbols/golang.h"

static enum go_role role_of(const char *function)
{
    static const struct {
        char name[16];
        enum go_role role;
    } roles[] = {{"goexit", ROLE_OUTERMOST},
                 {"sigpanic", ROLE_INJECTED},
                 {"sigpanic0", ROLE_INJECTED},
                 {"asyncPreempt", ROLE_INJECTED},
                 {"debugCallV2", ROLE_INJECTED},
                 {"cgocallback", ROLE_CALLBACK},
                 {"gogo", ROLE_RESUMES},
                 {"semacquire1", ROLE_SEMAPHORE},
                 {"notifyListWait", ROLE_CONDITION}};
    /* Some are known by the name under which sync calls them, and one has no package. */
    const char *name =
        after_prefix(function, "runtime.") ?: after_prefix(function, "sync.runtime_") ?: function;

    FOR_EACH(each, roles)
        if (equal(name, each->name))
            return each->role;
    return ROLE_NONE;
}

/* As Go's own traceback has it: without the shapes of a generic function's types. */
static const char *shown_name(struct arena *arena, const char *name)
{
    static const char dots[] = "[...";
    const char *open = name ? strchr(name, '[') : NULL;
    const char *close = open ? strrchr(open, ']') : NULL;

    if (!close)
        return name;
    const size_t length = (size_t)(open - name);
    const size_t size = length + sizeof(dots) + strlen(close);
    char *shown = arena_alloc(arena, size);

    if (!shown)
        return name;
    memcpy(shown, name, length);
    strlcat(shown, dots, size);
    strlcat(shown, close, size);
    return shown;
}

static uint64_t wrapped_function(struct module *module, uint64_t address)
{
    LOCK_MODULES;

    return go_wrapped_function(go_table_of(module), address);
}

static const char *called_name(struct go_sites *sites, uint64_t entry, const char *own)
{
    const struct region *region = space_region(sites->runtime->space, entry);
    const uint64_t wrapped = wrapped_function(region->module, entry - region->bias);
    const struct naming *naming = wrapped ? module_naming(region->module, wrapped, false) : NULL;

    return naming ? shown_name(&sites->arena, naming->function) : own;
}

static bool follows_call(const struct runtime *runtime, uint64_t pc)
{
    uint8_t before[LONGEST_CALL];

    return heap_read(runtime->heap, pc - sizeof(before), before, sizeof(before)) &&
           runtime->abi->follows_call(before, pc, &(uint64_t){0});
}

static bool is_named(const struct frame_run *run)
{
    for (size_t i = 0; run && i < run->count; i++)
        if (!run->frames[i].function)
            return false;
    return run;
}

static struct go_site *make_site(struct go_sites *sites, uint64_t pc, bool at_return)
{
    const struct runtime *runtime = sites->runtime;
    uint64_t frame_size = 0;

    if (go_frame_in(runtime->space, pc, &frame_size) == GO_NONE)
        return NULL;
    const struct frame_run *plain = space_frames(runtime->space, pc, false, false);
    const bool is_entry = plain && plain->frames[0].offset == 0;
    const struct frame_run *run = space_frames(runtime->space, pc, at_return && !is_entry, true);
    struct go_site *site =
        is_named(run)
            ? arena_alloc(&sites->arena, sizeof(*site) + run->count * sizeof(site->frames[0]))
            : NULL;

    if (!site)
        return NULL;
    const char *module = run->frames->module;
    *site = (struct go_site){.frame_size = frame_size,
                             .role = role_of(run->frames[run->count - 1].function),
                             .is_entry = is_entry,
                             .follows_call = !is_entry && follows_call(runtime, pc),
                             .count = run->count};
    module = module ? arena_strdup(&sites->arena, module) : NULL;
    for (size_t i = 0; i < run->count; i++) {
        site->frames[i] = run->frames[i];
        site->frames[i].function = shown_name(&sites->arena, run->frames[i].function);
        site->frames[i].module = module;
        site->frames[i].language = runtime->reader->language;
    }
    if (is_entry)
        site->called = called_name(sites, pc, site->frames[run->count - 1].function);
    return site;
}

const struct go_site *go_site_at(struct go_sites *sites, uint64_t pc, bool at_return)
{
    const uint64_t key = pc << 1 | at_return;

    if (key >> 1 != pc)
        return NULL;
    struct go_site *site = cache_find(&sites->cache, key);

    if (!site && (site = make_site(sites, pc, at_return))) {
        site->key = key;
        cache_add(&sites->cache, site);
    }
    return site;
}

void go_sites_deinit(struct go_sites *sites)
{
    cache_deinit(&sites->cache);
    arena_deinit(&sites->arena);
}
