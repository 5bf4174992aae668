/* The modules that are open, so that processes share one by its file, or else by its build. */
#include <pthread.h>

#include "kernel/procfs.h"
#include "symbols/mapped_object.h"
#include "symbols/parts.h"
#include "symbols/registry.h"
#include "util/target_read.h"

struct known_file {
    uint64_t inode, device;
    struct module *module;
    struct known_file *next; /* of the same inode number */
};

static pthread_mutex_t lock;
static struct module *modules;
static struct cache files;
static struct arena arena;
/*
 * A module remembers what it could not find, even if the cause was a lack of memory or descriptors.
 * So such a shortage under the lock begins a new generation, and the modules of earlier generations
 * are not given out again.
 */
static unsigned generation;

static void create_lock(void)
{
    pthread_mutexattr_t attributes;

    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(&lock, &attributes);
    pthread_mutexattr_destroy(&attributes);
}

unsigned lock_modules(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, create_lock);
    target_reads_hide();
    pthread_mutex_lock(&lock);
    return shortage_count();
}

void unlock_modules(const unsigned *shortages)
{
    generation += shortage_count() != *shortages;
    pthread_mutex_unlock(&lock);
    target_reads_show();
}

void modules_end_helper(void)
{
    LOCK_MODULES;

    target_files_end_helper();
}

/* Files in two snapshots of a btrfs have the same inode and device numbers, so the headers in
 * memory are compared too. */
static struct module *find_by_file(const struct mapped_object *mapped)
{
    for (struct known_file *file = cache_find(&files, mapped->map->inode); file; file = file->next)
        if (file->module->generation == generation && file->device == mapped->map->device &&
            (mapped->of_file
                 ? mapped_object_compare(mapped, file->module->object) != DIFFERENT_BUILD
                 : mapped_object_is_build(mapped, file->module->object)))
            return file->module;
    return NULL;
}

static void remember_file(const struct proc_map *map, struct module *module)
{
    struct known_file *first = cache_find(&files, map->inode);
    struct known_file *file = arena_alloc(&arena, sizeof(*file));

    if (!file)
        return;
    *file = (struct known_file){map->inode, map->device, module, first ? first->next : NULL};
    if (first)
        first->next = file;
    else
        cache_add(&files, file);
}

/* A stripped copy has the same build id and fewer names, so the size has to agree. */
static struct module *find_by_build(const struct mapped_object *mapped, const struct object *file)
{
    for (struct module *module = modules; module; module = module->next) {
        struct object *known = module->object;

        if (module->generation != generation)
            continue;
        if (file ? same_build(&file->id, &known->id) && file->image.size == known->image.size
                 : mapped_object_compare(mapped, known) == SAME_BUILD)
            return module;
    }
    return NULL;
}

static struct module *add_module(const struct mapped_object *mapped, struct object *object)
{
    struct module *module = module_create(object);

    if (!module)
        return NULL;
    module->generation = generation;
    module->next = modules;
    modules = module;
    remember_file(mapped->map, module);
    return module;
}

/* Sets `needs_memory` if the module is not known yet, and has no file to be made from. */
static struct module *find_or_read_file(struct mapped_object *mapped, bool *needs_memory)
{
    LOCK_MODULES;
    struct module *module = find_by_file(mapped);

    if (module)
        return module;
    struct object *file = mapped_object_open_file(mapped);
    if (!(module = find_by_build(mapped, file))) {
        *needs_memory = !file;
        return file ? add_module(mapped, file) : NULL;
    }
    object_close(file);
    /* This copy may have the debug file beside it that the other lacks. */
    if (file)
        module_retry(module);
    remember_file(mapped->map, module);
    return module;
}

/* The target's memory is read outside the lock, since such a read may never return. */
struct module *module_open_moved(struct proc *proc, const struct proc_map *code,
                                 const struct proc_map *remnant, uint64_t header, uint64_t *bias)
{
    const unsigned shortages = shortage_count();
    struct mapped_object mapped;
    bool needs_memory = false;

    mapped_object_init(&mapped, proc, code, header);
    mapped.of_file = remnant;
    struct module *module = find_or_read_file(&mapped, &needs_memory);
    struct object *memory = needs_memory ? mapped_object_read_memory(&mapped) : NULL;

    LOCK_MODULES;
    if (needs_memory)
        module = add_module(&mapped, memory);
    mapped_object_deinit(&mapped);
    generation += shortage_count() != shortages;
    if (!module)
        return NULL;
    /* The process that first mapped it may be gone by the time that a debug file is wanted, so the
     * latest is remembered. */
    module_set_origin(module, proc_path(mapped.tid, "root").text, code->path);
    return object_bias(module->object, code, bias) ? module : NULL;
}

struct module *module_open(struct proc *proc, const struct proc_map *map, uint64_t header,
                           uint64_t *bias)
{
    if (map->kind != PROC_KIND_VDSO && !map->path && (!map->inode || map->inode == PROC_UNKNOWN))
        return NULL;
    return module_open_moved(proc, map, map, header, bias);
}
