/* The loaded objects, each with the file that is mapped for it and what has become of that. */
#include <elf.h>

#include "kernel/target_file.h"
#include "process/link_map.h"

enum { MOST_TRIES = 8, PAUSE_US = 2000 };

struct object_slot {
    uint64_t dynamic;
    struct proc_object *object;
};

struct file_mapping {
    uint64_t start;
    bool deleted;
    char path[PATH_MAX]; /* empty if there is none */
};

struct object_matching {
    struct proc *proc;
    struct arena *arena;
    struct vector slots; /* of struct object_slot, by address */
    bool stuck;          /* a file system has not answered */
    /* The last mapping of a file, and the last that is from the middle of one. */
    struct file_mapping last, last_segment;
};

static void remember(struct file_mapping *kept, const struct proc_map *map)
{
    kept->start = map->start;
    kept->deleted = map->flags & PROC_MAP_DELETED;
    strlcpy(kept->path, map->path, sizeof(kept->path));
}

static int set_file(struct object_matching *matching, struct proc_object *object, const char *path,
                    bool deleted)
{
    struct proc *proc = matching->proc;

    object->path = arena_strdup(matching->arena, path);
    TRY(arena_check(matching->arena));
    if (system_is_linux(source_facts_of(proc).system))
        object->deleted = deleted;
    if (proc->source->is_replaced)
        object->replaced = proc->source->is_replaced(proc, object, &matching->stuck);
    return 0;
}

/*
 * `map` holds the object's dynamic section. If its data has been moved to huge pages, that is
 * anonymous memory or the start of some other file, and an earlier segment has to tell.
 */
static int find_file(struct object_matching *matching, struct proc_object *object,
                     const struct proc_map *map)
{
    const struct file_mapping *earlier = &matching->last_segment;

    if (map->path &&
        (map->offset != 0 || map->start <= object->bias || equal(map->path, matching->last.path) ||
         !system_is_linux(source_facts_of(matching->proc).system)))
        return set_file(matching, object, map->path, map->flags & PROC_MAP_DELETED);
    return earlier->path[0] && earlier->start >= object->bias
               ? set_file(matching, object, earlier->path, earlier->deleted)
               : 0;
}

static int match(const struct proc_map *map, void *context)
{
    struct object_matching *matching = context;
    const struct object_slot *slots = matching->slots.items;

    for (size_t i = vector_lower_bound(&matching->slots, sizeof(*slots), map->start);
         i < matching->slots.count && slots[i].dynamic < map->end; i++)
        if (map->kind == PROC_KIND_VDSO)
            slots[i].object->kind = PROC_OBJECT_VDSO;
        else
            TRY(find_file(matching, slots[i].object, map));
    if (map->path)
        remember(&matching->last, map);
    if (map->path && map->offset != 0 && map->offset != PROC_UNKNOWN)
        remember(&matching->last_segment, map);
    return 0;
}

static int find_files(struct proc *proc, struct arena *arena, struct proc_object *objects,
                      size_t count)
{
    struct object_matching matching = {.proc = proc, .arena = arena};
    int error = 0;

    for (size_t i = 0; i < count && !error; i++) {
        const struct object_slot slot = {objects[i].dynamic, &objects[i]};
        error = VECTOR_ADD(&matching.slots, slot);
    }
    vector_sort(&matching.slots, sizeof(struct object_slot));
    if (!error)
        error = proc_walk_maps(proc, 0, match, &matching);
    target_files_end_helper();
    vector_deinit(&matching.slots);
    if (matching.stuck)
        add_warning(proc, "a file system gives no answer, so some files were not checked");
    /* A saved directory may lack its mappings, and the linker's names are still an answer. */
    return error == ENOTSUP ? 0 : error;
}

/* A list that a live process is changing is soon whole again. */
static int read_settled(struct peek *peek, struct arena *arena, struct program_layout *program,
                        struct vector *loaded)
{
    for (int tries = 1;; tries++) {
        bool whole;

        *program = read_program_layout(peek);
        TRY(read_link_maps(peek, program, arena, loaded, &whole));
        if (program_is_static(program) || (whole && loaded->count > 0))
            return 0;
        if (!handle_is_live(peek->proc) || tries == MOST_TRIES)
            break;
        usleep(PAUSE_US);
        peek_forget(peek);
        arena_reset(arena);
        loaded->count = 0;
    }
    if (loaded->count > 0)
        add_warning(peek->proc, "the run-time linker's list is damaged or is being changed");
    else if (!handle_is_live(peek->proc))
        return fail(ENOTSUP, "%s lacks the run-time linker's list; pmap shows the mapped files",
                    source_facts_of(peek->proc).kind);
    else
        return fail(ENODATA, "the run-time linker has made no list yet, or it is damaged; pmap "
                             "shows the mapped files");
    return 0;
}

static int list_objects(struct proc *proc, const struct proc_objects **out)
{
    struct arena *arena = &proc->records[RECORD_OBJECTS];
    AUTO_VECTOR struct vector loaded = {0};
    struct program_layout program;
    struct peek peek;

    arena_reset(arena);
    TRY(require_user_space(proc, "loaded objects"));
    TRY(peek_init(&peek, proc));
    TRY(read_settled(&peek, arena, &program, &loaded));
    struct proc_objects *record = arena_alloc(arena, sizeof(*record));
    struct proc_object *objects = arena_alloc(arena, loaded.count * sizeof(*objects));
    if (!record || !objects)
        return fail_memory();
    *record = (struct proc_objects){program_is_static(&program), 0, objects};
    const uint64_t linker = program.is_linker ? program.bias : peek_aux(&peek, AT_BASE);
    FOR_EACH_IN(const struct loaded_object, object, &loaded)
        objects[record->count++] = (struct proc_object){
            .kind = object == loaded.items             ? PROC_OBJECT_PROGRAM
                    : linker && object->bias == linker ? PROC_OBJECT_LINKER
                                                       : PROC_OBJECT_LIBRARY,
            .name = object->name[0] ? object->name : NULL,
            .bias = object->bias,
            .dynamic = object->dynamic,
            .list = object->list,
            .deleted = -1,
            .replaced = -1,
        };
    *out = record;
    return find_files(proc, arena, objects, record->count);
}

int proc_objects(struct proc *proc, const struct proc_objects **out)
{
    return UNLESS_SHORT(list_objects(proc, out));
}
