/* The loaded objects, each with the file that is mapped for it and what has become of that. */
#include <elf.h>

#include "process/link_map.h"
#include "sources/live/live.h"
#include "sources/live/target_file.h"
#include "sources/snapshot/snapshot.h"

enum { MOST_TRIES = 8, PAUSE_US = 2000 };
/* For the inode of what is there but cannot be an object: an empty file, say. */
#define NO_OBJECT (PROC_UNKNOWN - 1)

struct slot {
    uint64_t dynamic;
    struct proc_object *object;
};

struct matching {
    struct proc *proc;
    struct arena *arena;
    struct vector slots; /* of struct slot, by address */
    bool stuck;          /* a file system has not answered */
};

/* The inode that a path leads to; 0 if none, PROC_UNKNOWN if that cannot be told. */
static uint64_t inode_at(struct matching *matching, pid_t root, const char *path)
{
    SCOPED_TARGET_FILE(file);
    const int error = matching->stuck ? ETIMEDOUT : target_file_open(root, path, &file);

    matching->stuck = error == ETIMEDOUT;
    if (error == ENOEXEC)
        return NO_OBJECT;
    return !error ? file.inode : error == ENOENT || error == ENOTDIR ? 0 : PROC_UNKNOWN;
}

static int is_replaced(struct matching *matching, const struct proc_object *object)
{
    const pid_t tid = live_of(matching->proc)->alive_tid;
    /* A mapping's path starts at our root if we can reach the file, as in a chroot. */
    const pid_t root = live_shares_namespace(matching->proc, "mnt") ? 0 : tid;
    /* The old file may have been moved aside, or a link turned to a new version. */
    const bool has_other_name = object->name && object->name[0] == '/' &&
                                !after_prefix(object->name, "/proc/") &&
                                !equal(object->name, object->path);

    if (!object->deleted && !has_other_name)
        return 0;
    const uint64_t own = inode_at(matching, root, object->path);
    if (own == PROC_UNKNOWN)
        return -1;
    if (object->deleted && own)
        return 1;
    const uint64_t named = has_other_name ? inode_at(matching, tid, object->name) : 0;
    if (named == PROC_UNKNOWN)
        return -1;
    if (!named || named == own)
        return 0;
    /* It may have changed its root since it loaded the object. */
    if (!object->deleted && (!own || inode_at(matching, 0, object->name) == own))
        return own ? 0 : -1;
    return 1;
}

static int match(const struct proc_map *map, void *context)
{
    struct matching *matching = context;
    const struct slot *slots = matching->slots.items;

    for (size_t i = vector_lower_bound(&matching->slots, sizeof(*slots), map->start);
         i < matching->slots.count && slots[i].dynamic < map->end; i++) {
        struct proc_object *object = slots[i].object;
        const struct snapshot *saved = snapshot_of(matching->proc);

        if (map->kind == PROC_KIND_VDSO)
            object->kind = PROC_OBJECT_VDSO;
        if (!map->path)
            continue;
        object->path = arena_strdup(matching->arena, map->path);
        TRY(arena_check(matching->arena));
        if (!saved || equal(saved->system->name, "Linux"))
            object->deleted = (map->flags & PROC_MAP_DELETED) != 0;
        if (!saved)
            object->replaced = is_replaced(matching, object);
    }
    return 0;
}

static int find_files(struct proc *proc, struct arena *arena, struct proc_object *objects,
                      size_t count)
{
    struct matching matching = {.proc = proc, .arena = arena};
    int error = 0;

    for (size_t i = 0; i < count && !error; i++) {
        const struct slot slot = {objects[i].dynamic, &objects[i]};
        error = VECTOR_ADD(&matching.slots, slot);
    }
    vector_sort(&matching.slots, sizeof(struct slot));
    if (!error)
        error = proc_walk_maps(proc, 0, match, &matching);
    vector_deinit(&matching.slots);
    if (matching.stuck)
        add_warning(proc, "a file system gives no answer, so some files were not checked");
    /* A saved directory may lack its mappings, and the linker's names are still an answer. */
    return error == ENOTSUP ? 0 : error;
}

/* A list that a live process is changing is soon whole again. */
static int read_settled(struct peek *peek, struct arena *arena, struct program *program,
                        struct vector *loaded)
{
    for (int tries = 1;; tries++) {
        bool whole;

        *program = read_program(peek);
        TRY(read_link_maps(peek, program, arena, loaded, &whole));
        if (is_static(program) || (whole && loaded->count > 0))
            return 0;
        if (snapshot_of(peek->proc) || tries == MOST_TRIES)
            break;
        usleep(PAUSE_US);
        peek_forget(peek);
        arena_reset(arena);
        loaded->count = 0;
    }
    if (loaded->count > 0)
        add_warning(peek->proc, "the run-time linker's list is damaged or is being changed");
    else if (snapshot_of(peek->proc))
        return fail(ENOTSUP, "%s lacks the run-time linker's list; pmap shows the mapped files",
                    snapshot_of(peek->proc)->kind);
    else
        return fail(ENODATA, "the run-time linker has made no list yet, or it is damaged; pmap "
                             "shows the mapped files");
    return 0;
}

static int list_objects(struct proc *proc, const struct proc_objects **out)
{
    struct arena *arena = &proc->records[RECORD_OBJECTS];
    AUTO_VECTOR struct vector loaded = {0};
    struct program program;
    struct peek peek;

    arena_reset(arena);
    if (!snapshot_of(proc))
        TRY(live_require_user(proc, "loaded objects"));
    TRY(peek_init(&peek, proc));
    TRY(read_settled(&peek, arena, &program, &loaded));
    struct proc_objects *record = arena_alloc(arena, sizeof(*record));
    struct proc_object *objects = arena_alloc(arena, loaded.count * sizeof(*objects));
    if (!record || !objects)
        return fail_memory();
    *record = (struct proc_objects){is_static(&program), 0, objects};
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
