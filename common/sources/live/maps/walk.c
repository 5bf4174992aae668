/* map, xmap and rmap: says what each line of maps is. */
#include <elf.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/sysmacros.h>

#include "kernel/deleted.h"
#include "sources/live/maps/labels.h"
#include "sources/live/maps/maps.h"
#include "sources/live/maps/reader.h"

/* How many bytes the kernel writes for a mapping whose path is of a usual length. */
enum { MAPS_RECORD = 160, SMAPS_RECORD = 896 };

struct map_walk {
    struct proc *proc;
    unsigned options;
    struct map_reader reader;
    struct vector stacks, link_names;
    struct arena arena;
    struct node_reader nodes;
    struct helper helper;
    uint64_t previous_end;
    uint64_t vdso; /* its address, where the kernel gives it no label; else PROC_UNKNOWN */
    bool previous_is_guard;
    struct proc_map map;
    struct smaps_entry smaps;
    /* A file is mapped several times in a row, and is looked up only for the first. */
    struct {
        uint64_t device, inode;
        bool deleted;
        const struct internal_file *internal;
        char *label, *path; /* either may be longer than PATH_MAX */
        struct arena arena;
    } file;
    char name[NAME_MAX + 1];
};

/* Labels that are not the paths of files. With has_name, what follows the prefix is a name. */
static const struct special_label {
    const char *prefix;
    enum proc_map_kind kind;
    bool has_name;
} special_labels[] = {
    {"[heap]", PROC_KIND_HEAP, false},
    {"[stack]", PROC_KIND_STACK, false},
    {"[vdso]", PROC_KIND_VDSO, false},
    {"[anon:", PROC_KIND_ANON, true},
    {"[anon_shmem:", PROC_KIND_ANON, true},
    {"[", PROC_KIND_KERNEL, true},
    {"anon_inode:[", PROC_KIND_KERNEL, true},
    {"anon_inode:", PROC_KIND_KERNEL, true},
    {"", PROC_KIND_KERNEL, true}, /* such as socket:[1234], the ring of a packet socket */
};

static void label_special(struct map_walk *walk, const char *label)
{
    const struct special_label *special = special_labels;
    const char *rest;

    while (!(rest = after_prefix(label, special->prefix)))
        special++;
    walk->map.kind = special->kind;
    if (!special->has_name)
        return;
    const size_t length = strchr(special->prefix, '[') ? strcspn(rest, "]") : strlen(rest);
    strlcpy(walk->name, rest, MIN(sizeof(walk->name), length + 1));
    walk->map.name = walk->name;
}

/* maps writes a newline as \012 and leaves a backslash alone, so only the link tells them apart. */
static char *read_exact_path(struct map_walk *walk)
{
    char link[64];

    snprintf(link, sizeof(link), "map_files/%" PRIx64 "-%" PRIx64, walk->map.start, walk->map.end);
    return read_link(&walk->file.arena, live_of(walk->proc)->alive_dir, link);
}

static int look_up_file(struct map_walk *walk, const char *label)
{
    const struct proc_map *map = &walk->map;
    const struct internal_file *internal =
        major(map->device) == 0 ? find_internal_file(label) : NULL;

    arena_reset(&walk->file.arena);
    char *exact = strstr(label, "\\012") ? read_exact_path(walk) : NULL;
    walk->file.device = map->device;
    walk->file.inode = map->inode;
    walk->file.label = arena_strdup(&walk->file.arena, label);
    walk->file.path = exact ? exact : arena_strdup(&walk->file.arena, label);
    if (!walk->file.label || !walk->file.path)
        return fail_memory();
    walk->file.deleted = internal ? cut_deleted_mark(walk->file.path)
                                  : cut_if_deleted(&walk->helper, live_of(walk->proc)->alive_tid,
                                                   walk->file.path, map->inode);
    walk->file.internal = walk->file.deleted ? internal : NULL;
    return 0;
}

static const char *link_name_of(const struct map_walk *walk)
{
    const struct link_name *link = vector_find(&walk->link_names, sizeof(*link), walk->map.inode);
    return link && link->device == walk->map.device ? link->name : NULL;
}

static int label_file(struct map_walk *walk, const char *label)
{
    struct proc_map *map = &walk->map;

    if (!walk->file.label || map->inode != walk->file.inode || map->device != walk->file.device ||
        !equal(label, walk->file.label))
        TRY(look_up_file(walk, label));
    if (walk->file.internal) {
        label_internal(map, walk->file.internal, walk->file.path);
        return 0;
    }
    const char *link_name = link_name_of(walk);
    map->kind = PROC_KIND_FILE;
    map->path = link_name ? link_name : walk->file.path;
    map->flags |= walk->file.deleted ? PROC_MAP_DELETED : 0;
    return 0;
}

static void label_stack(struct map_walk *walk)
{
    struct proc_map *map = &walk->map;

    if (map->kind == PROC_KIND_STACK) {
        map->tid = walk->proc->pid;
        map->flags |= PROC_MAP_MAIN_STACK;
    } else if (map->kind == PROC_KIND_ANON && walk->stacks.count > 0) {
        const bool guarded = walk->previous_is_guard && walk->previous_end == map->start;

        map->tid = stack_owner(&walk->stacks, map, guarded);
        map->kind = map->tid > 0 ? PROC_KIND_STACK : map->kind;
    }
}

static void add_stack_room(struct map_walk *walk)
{
    struct proc_map *map = &walk->map;
    uint64_t soft;
    uint64_t hard;

    if (proc_limit(walk->proc, RLIMIT_STACK, &soft, &hard) != 0 || walk->previous_end > map->start)
        return;
    const uint64_t room = MIN(soft - soft % (uint64_t)getpagesize(), map->end - walk->previous_end);
    map->start = MIN(map->start, map->end - room);
}

static int begin_mapping(struct map_walk *walk, char *line)
{
    struct proc_map *map = &walk->map;
    char *label;

    if (!parse_map_line(line, map, &label))
        return live_failure(walk->proc, EBADMSG, "mappings");
    if (label[0] == '\0')
        map->kind = map->start == walk->vdso ? PROC_KIND_VDSO : PROC_KIND_ANON;
    else if (label[0] == '/')
        TRY(label_file(walk, label));
    else
        label_special(walk, label);
    if (map->inode == 0 && map->device == 0)
        map->inode = map->device = PROC_UNKNOWN;
    label_stack(walk);
    if (walk->options & PROC_MAPS_NODES)
        map->node = node_of_mapping(&walk->nodes, map->start);
    if ((walk->options & PROC_MAPS_RESERVED) && (map->flags & PROC_MAP_MAIN_STACK))
        add_stack_room(walk);
    if (walk->options & PROC_MAPS_USAGE)
        smaps_begin(&walk->smaps);
    return 0;
}

static int end_mapping(struct map_walk *walk, map_visitor *visit, void *context)
{
    if (walk->options & PROC_MAPS_USAGE)
        smaps_finish(&walk->smaps, &walk->map);
    walk->previous_end = walk->map.end;
    walk->previous_is_guard = is_stack_guard(&walk->map);
    return visit(&walk->map, context);
}

static uint64_t find_vdso(struct map_walk *walk)
{
    struct proc_auxv auxv = {0};

    if (live_auxv(walk->proc, &walk->arena, &auxv) != 0)
        return PROC_UNKNOWN;
    const uint64_t address = auxv_value(&auxv, AT_SYSINFO_EHDR);
    return address ? address : PROC_UNKNOWN;
}

static int prepare(struct map_walk *walk)
{
    const int directory = live_of(walk->proc)->alive_dir;
    const int error = walk->options & PROC_MAPS_USAGE
                          ? map_reader_open(&walk->reader, directory, "smaps", SMAPS_RECORD)
                          : map_reader_open(&walk->reader, directory, "maps", MAPS_RECORD);

    if (error)
        return live_failure(walk->proc, error, "mappings");
    walk->vdso = live_of(walk->proc)->stat.has_placeholders ? find_vdso(walk) : PROC_UNKNOWN;
    if (walk->options & PROC_MAPS_STACKS)
        TRY(find_thread_stacks(walk->proc, &walk->stacks));
    if (walk->options & PROC_MAPS_LINK_NAMES)
        TRY(find_link_names(walk->proc, &walk->arena, &walk->link_names));
    /* A kernel without NUMA has no such file, and the nodes stay unknown. */
    if (walk->options & PROC_MAPS_NODES)
        lines_open(&walk->nodes.lines, directory, "numa_maps");
    walk->smaps.keep_fields = walk->options & PROC_MAPS_FIELDS;
    return 0;
}

/* When an address space dies its file simply ends, and from then on reads as empty. */
static int check_complete(struct map_walk *walk)
{
    char byte;

    if (walk->reader.error)
        return live_failure(walk->proc, walk->reader.error, "mappings");
    if (read_kernel_file_at(walk->reader.fd, &byte, 1, 0) == 1)
        return 0;
    TRY(live_verify(walk->proc));
    return fail_exec();
}

static int run_walk(struct map_walk *walk, map_visitor *visit, void *context)
{
    bool started = false;
    size_t length;

    TRY(prepare(walk));
    for (char *line; (line = map_reader_next(&walk->reader, &length));) {
        if (!is_map_line(line)) {
            smaps_add_line(&walk->smaps, line, length);
            continue;
        }
        if (started)
            TRY(end_mapping(walk, visit, context));
        TRY(begin_mapping(walk, line));
        started = true;
    }
    TRY(check_complete(walk));
    return started ? end_mapping(walk, visit, context) : 0;
}

int live_walk_maps(struct proc *proc, unsigned options, map_visitor *visit, void *context)
{
    TRY(live_require_user(proc, "address space"));
    if (proc->flags & PROC_OPEN_NO_MEMORY)
        return fail(ETIMEDOUT, "its address space is locked by a thread that is stuck in the "
                               "kernel; pflags shows where");

    AUTO_FREE struct map_walk *walk = calloc(1, sizeof(*walk));
    if (!walk)
        return fail_memory();
    walk->proc = proc;
    walk->options = options;
    walk->reader.fd = walk->nodes.lines.fd = -1;

    const int error = run_walk(walk, visit, context);
    map_reader_close(&walk->reader);
    lines_close(&walk->nodes.lines);
    vector_deinit(&walk->stacks);
    vector_deinit(&walk->link_names);
    arena_deinit(&walk->arena);
    arena_deinit(&walk->file.arena);
    helper_deinit(&walk->helper);
    return error;
}
