/* Finding the runtimes in a process, by the symbols of its objects and not by their names. */
#include "stacks/runtimes/runtimes.h"

#include "sources/live/live.h"
#include "sources/snapshot/snapshot.h"
#include "symbols/marks.h"

/* A runtime is large, so most libraries need not be opened. Nor is a huge symbol table searched:
 * runtimes export their marks, unless they are linked into a program that loads no extensions. */
enum { LEAST_CODE = 320 << 10, MOST_SEARCHED_NAMES = 4 << 20, MOST_FOUND = 16 };

static const struct runtime_reader *const readers[] = {&python_reader, &go_reader, &java_reader,
                                                       &node_reader, &php_reader};

struct found_runtime {
    struct runtime runtime;
    int error; /* of load() */
    bool is_mapped;
    struct proc_runtime record;
};

static void close_runtime(struct found_runtime *found)
{
    struct runtime *runtime = &found->runtime;

    if (runtime->state && runtime->reader->unload)
        runtime->reader->unload(runtime);
    free(runtime->state);
    runtime->state = NULL;
    arena_deinit(&runtime->arena);
    runtime->arena = (struct arena){0};
}

static void destroy(struct runtime_set *set)
{
    FOR_EACH_IN(struct found_runtime *, found, &set->found) {
        close_runtime(*found);
        free(*found);
    }
    vector_deinit(&set->found);
    heap_deinit(&set->heap);
    free((void *)set->records);
    free(set);
}

static bool find_mark(const struct runtime_reader *reader, struct module *module, bool is_program,
                      uint64_t *address)
{
    uint64_t size;

    FOR_EACH(mark, reader->marks)
        if (*mark &&
            (**mark == '.' ? module_find_section(module, *mark, address, &size)
                           : module_find_symbol(module, *mark, is_program ? MOST_SEARCHED_NAMES : 0,
                                                address)))
            return true;
    *address = 0;
    return reader->recognises && reader->recognises(module);
}

/* V8 maps a part of its code once more for each isolate. No data goes with those copies. */
static bool is_partial_copy(struct space *space, const struct region *region)
{
    FOR_EACH_IN(struct region, other, &space->regions)
        if (other->code && other->end - other->start > region->end - region->start &&
            region_module(space, other) == region->module && other->bias != region->bias)
            return true;
    return false;
}

static int look_for(struct runtime_set *set, const struct runtime_reader *reader,
                    const struct region *region, bool is_program)
{
    uint64_t mark;

    FOR_EACH_IN(struct found_runtime *, known, &set->found) {
        const struct runtime *runtime = &(*known)->runtime;

        if (runtime->reader == reader && runtime->module == region->module &&
            runtime->bias == region->bias) {
            (*known)->is_mapped = true;
            return 0;
        }
    }
    if (set->found.count == MOST_FOUND || !find_mark(reader, region->module, is_program, &mark) ||
        is_partial_copy(set->heap.space, region))
        return 0;
    struct found_runtime *found = malloc(sizeof(*found));

    if (!found)
        return fail_memory();
    *found = (struct found_runtime){{reader, set->heap.space, &set->heap, .module = region->module,
                                     .bias = region->bias, .mark = mark + region->bias},
                                    .error = EAGAIN,
                                    .is_mapped = true};
    const int error = vector_append(&set->found, (void *)&found, sizeof(void *));
    if (error)
        free(found);
    return error;
}

static void drop_unmapped(struct runtime_set *set)
{
    struct found_runtime **all = (struct found_runtime **)set->found.items;
    size_t kept = 0;

    for (size_t i = 0; i < set->found.count; i++) {
        if (all[i]->is_mapped) {
            all[kept++] = all[i];
            continue;
        }
        close_runtime(all[i]);
        free(all[i]);
    }
    set->found.count = kept;
}

static int search_objects(struct runtime_set *set, struct space *space)
{
    const struct module *program = space_program(space);

    FOR_EACH_IN(struct found_runtime *, found, &set->found)
        (*found)->is_mapped = false;
    FOR_EACH_IN(struct region, region, &space->regions) {
        if (!region->code || (!region->module && region->end - region->start < LEAST_CODE) ||
            !region_module(space, region))
            continue;
        FOR_EACH(reader, readers)
            TRY(look_for(set, *reader, region, region->module == program));
        for (size_t i = 0; i < foreign_reader_count; i++)
            TRY(look_for(set, &foreign_readers[i], region, region->module == program));
    }
    drop_unmapped(set);
    set->searched_at = space->read_at;
    return 0;
}

static const struct cpu *cpu_of_space(const struct space *space)
{
    const struct cpu *cpu = NULL;

    if (!space->snapshot)
        return live_cpu(space->proc, &cpu) == 0 ? cpu : NULL;
    FOR_EACH_IN(struct saved_thread *const, thread, &space->snapshot->threads)
        cpu = cpu ? cpu : (*thread)->registers.cpu;
    return cpu;
}

static int open_runtime(struct found_runtime *found)
{
    struct runtime *runtime = &found->runtime;
    const struct cpu *cpu = cpu_of_space(runtime->space);

    close_runtime(found);
    runtime->name = runtime->reader->name;
    runtime->version[0] = '\0';
    if (!cpu || cpu->arch->word_size != sizeof(uint64_t))
        return fail(ENOTSUP, "its frames are read only in programs for x86-64 and aarch64");
    runtime->abi = frame_abi_of(cpu);
    runtime->state = calloc(1, MAX(runtime->reader->state_size, 1));
    return runtime->state ? runtime->reader->load(runtime) : fail_memory();
}

static int open_all(struct runtime_set *set)
{
    set->count = 0;
    FOR_EACH_IN(struct found_runtime *, each, &set->found) {
        struct found_runtime *found = *each;
        struct runtime *runtime = &found->runtime;

        if (found->error == EAGAIN) {
            const int error = open_runtime(found);

            if (error == ENOMEM)
                return error;
            found->error = error;
            found->record = (struct proc_runtime){
                runtime->reader->language, runtime->name,
                runtime->version[0] ? runtime->version : NULL,
                error == ENOTSUP ? arena_strdup(&runtime->arena, proc_error()) : NULL,
                .has_tasks = !error && runtime->reader->walk_tasks};
            TRY(arena_check(&runtime->arena));
        }
        if (!found->error && set->count < MOST_RUNTIMES)
            set->readable[set->count++] = runtime;
    }
    return 0;
}

int find_runtimes(struct space *space, struct runtime_set **out)
{
    *out = NULL;
    if (!space->is_linux)
        return 0;
    if (!space->runtimes && !(space->runtimes = calloc(1, sizeof(*space->runtimes))))
        return fail_memory();
    struct runtime_set *set = space->runtimes;

    space->destroy_runtimes = destroy;
    set->heap.space = space;
    set->heap.tid = space->snapshot ? 0 : live_of(space->proc)->alive_tid;
    heap_forget(&set->heap);
    if (set->searched_at != space->read_at)
        TRY(search_objects(set, space));
    TRY(open_all(set));
    set->has_our_ids =
        set->count > 0 && !space->snapshot && live_shares_namespace(space->proc, "pid");
    *out = set->found.count > 0 ? set : NULL;
    return 0;
}

bool has_interpreter(const struct runtime_set *set, bool counts_unstarted)
{
    FOR_EACH_IN(struct found_runtime *const, found, &set->found)
        if (is_interpreter((*found)->runtime.reader) &&
            ((*found)->error == 0 || (counts_unstarted && (*found)->error == EAGAIN)))
            return true;
    return false;
}

/* A kernel thread, or a source without memory, simply has none. */
static int runtimes_of(struct proc *proc, struct runtime_set **out)
{
    struct space *space;

    *out = NULL;
    if (proc->source == &live_source ? live_of(proc)->system : !snapshot_of(proc))
        return 0;
    if (proc->source == &live_source)
        TRY(live_require_user(proc, "stack"));
    TRY(space_of(proc, &space));
    return find_runtimes(space, out);
}

static int list_runtimes(struct proc *proc, const struct proc_runtime *const **out)
{
    static const struct proc_runtime *const none[] = {NULL};
    struct runtime_set *set;
    size_t count = 0;
    const int error = runtimes_of(proc, &set);

    modules_end_helper();
    *out = none;
    if (error || !set)
        return error;
    if (!set->records &&
        !(set->records = (const struct proc_runtime **)calloc(MOST_FOUND + 1, sizeof(void *))))
        return fail_memory();
    FOR_EACH_IN(struct found_runtime *const, found, &set->found)
        if ((*found)->error == 0 || (*found)->error == ENOTSUP)
            set->records[count++] = &(*found)->record;
    set->records[count] = NULL;
    *out = set->records;
    return 0;
}

int proc_runtimes(struct proc *proc, const struct proc_runtime *const **out)
{
    return UNLESS_SHORT(list_runtimes(proc, out));
}

static int walk_tasks(struct proc *proc, const struct task_request *request)
{
    struct runtime_set *set;

    if (request->depth == 0 || (request->options & ~(unsigned)ALL_STACK_OPTIONS))
        return fail(EINVAL, "unknown options, or a depth of 0");
    int error = runtimes_of(proc, &set);
    for (size_t i = 0; !error && set && i < set->count; i++)
        if (set->readable[i]->reader->walk_tasks)
            error = set->readable[i]->reader->walk_tasks(set->readable[i], request);
    modules_end_helper();
    return error;
}

int proc_walk_tasks(struct proc *proc, unsigned options, size_t depth,
                    int (*visit)(const struct proc_task *, void *), void *context)
{
    return UNLESS_SHORT(walk_tasks(proc, &(struct task_request){options, depth, visit, context}));
}
