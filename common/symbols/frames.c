/* From an address in a process to the public records that name it. */
#include "process/handle.h"
#include "symbols/jit.h"
#include "symbols/space.h"

static const char *module_name(struct space *space, const struct proc_map *code)
{
    char bracketed[128] = "[";

    if (code && code->kind == PROC_KIND_VDSO)
        return "[vdso]";
    if (!code || code->path || !code->name)
        return code ? code->path : NULL;
    strlcat(bracketed, code->name, sizeof(bracketed) - 1);
    strlcat(bracketed, "]", sizeof(bracketed));
    return arena_strdup(&space->arena, bracketed);
}

static struct frame_run *make_run(struct space *space, uint64_t pc, uint64_t address, bool source)
{
    static const struct naming nameless = {.start = PROC_UNKNOWN};
    struct region *region = space_region(space, address);
    struct module *module = region_module(space, region);
    const uint64_t bias = module ? region->bias : 0;
    const struct naming *naming = module ? module_naming(module, address - bias, source) : NULL;
    size_t count = 0;

    if (!module && region && region->code)
        naming = jit_naming(&space->jit, space->proc, &space->arena, address);
    naming = naming ? naming : &nameless;
    if (naming->missing_file)
        add_warning(space->proc,
                    "%s is missing, unreadable or of another build, so inlined calls are not "
                    "shown; give its directory with --debug-dir",
                    naming->missing_file);
    for (const struct naming *each = naming; each; each = each->outer)
        count++;

    struct frame_run *run =
        arena_alloc(&space->arena, sizeof(*run) + count * sizeof(run->frames[0]));
    const char *name = module_name(space, region ? region->code : NULL);
    for (; run && naming; naming = naming->outer)
        run->frames[run->count++] = (struct proc_frame){
            .pc = pc,
            .function = naming->function,
            .symbol = naming->symbol,
            .offset = naming->start == PROC_UNKNOWN ? PROC_UNKNOWN : pc - bias - naming->start,
            .module = name,
            .module_address = module ? pc - bias : PROC_UNKNOWN,
            .file = naming->file,
            .line = naming->line > 0 ? naming->line : -1,
            .inlined = naming->outer != NULL};
    return run;
}

const struct frame_run *space_frames(struct space *space, uint64_t pc, bool is_return, bool source)
{
    const uint64_t key = pc << 1 | is_return;
    struct frame_run *run = cache_find(&space->frames[source], key);

    if (!run && (run = make_run(space, pc, pc - is_return, source))) {
        run->key = key;
        cache_add(&space->frames[source], run);
    }
    return run;
}

static int symbolize(struct proc *proc, uint64_t address, unsigned options,
                     const struct proc_frame **out)
{
    struct space *space;

    if (options & ~(unsigned)PROC_STACKS_SOURCE)
        return fail(EINVAL, "unknown options");
    TRY(space_of(proc, &space));
    if (!space_region(space, address))
        TRY(space_refresh(space));
    const struct frame_run *run = space_frames(space, address, false, options != 0);
    modules_end_helper();
    if (!run)
        return fail_memory();
    *out = run->frames;
    return 0;
}

int proc_symbolize(struct proc *proc, uint64_t address, unsigned options,
                   const struct proc_frame **out)
{
    return UNLESS_SHORT(symbolize(proc, address, options, out));
}
