/* map, xmap and rmap: says what each line of maps is. */
#include <inttypes.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/sysmacros.h>

#include "linux/deleted.h"
#include "linux/maps/maps.h"

struct map_walk {
    struct proc *proc;
    unsigned options;
    struct lines lines;
    struct vector stacks, link_names;
    struct arena arena;
    struct node_reader nodes;
    struct errand_runner runner;
    uint64_t previous_end;
    struct proc_map map;
    struct smaps_entry smaps;
    /* A file is mapped several times in a row, and is looked up only for the first. */
    struct {
        uint64_t device, inode;
        bool deleted;
        char label[PATH_MAX + 32], path[PATH_MAX + 32];
    } file;
    char name[PATH_MAX];
};

/* Labels that are not the paths of files. With has_name, what follows the prefix is a name. */
static const struct special_label {
    const char *prefix;
    enum proc_map_kind kind;
    bool has_name;
} special_labels[] = {
    {"[heap]", PROC_KIND_HEAP, false},        {"[stack]", PROC_KIND_STACK, false},
    {"[vdso]", PROC_KIND_VDSO, false},        {"[anon:", PROC_KIND_ANON, true},
    {"[anon_shmem:", PROC_KIND_ANON, true},   {"[", PROC_KIND_KERNEL, true},
    {"anon_inode:[", PROC_KIND_KERNEL, true}, {"anon_inode:", PROC_KIND_KERNEL, true},
};

/* Files that the kernel makes on mounts of its own. They always bear the mark of deletion. */
static const struct special_label internal_files[] = {
    {"/memfd:", PROC_KIND_MEMFD, true},     {"/SYSV", PROC_KIND_SHM, false},
    {"/dev/zero (", PROC_KIND_ANON, false}, {"/anon_hugepage (", PROC_KIND_ANON, false},
    {"/[aio] (", PROC_KIND_KERNEL, false},
};

static bool label_special(struct map_walk *walk, const char *label)
{
    FOR_EACH(special, special_labels) {
        const char *rest = after_prefix(label, special->prefix);
        if (!rest)
            continue;
        walk->map.kind = special->kind;
        if (special->has_name) {
            strlcpy(walk->name, rest, MIN(sizeof(walk->name), strcspn(rest, "]") + 1));
            walk->map.name = walk->name;
        }
        return true;
    }
    return false;
}

static bool label_internal(struct map_walk *walk, const char *path)
{
    struct proc_map *map = &walk->map;

    if (!walk->file.deleted || major(map->device) != 0)
        return false;
    FOR_EACH(internal, internal_files) {
        if (!after_prefix(walk->file.label, internal->prefix))
            continue;
        map->kind = internal->kind;
        if (internal->has_name)
            map->name = path + strlen(internal->prefix);
        else if (map->kind == PROC_KIND_KERNEL)
            map->name = "aio";
        if (map->kind == PROC_KIND_SHM)
            map->shmid = (int64_t)map->inode;
        return true;
    }
    return false;
}

/* maps writes a newline as \012 and leaves a backslash alone, so only the link tells them apart. */
static void read_exact_path(struct map_walk *walk)
{
    char link[64];
    char exact[PATH_MAX];

    snprintf(link, sizeof(link), "map_files/%" PRIx64 "-%" PRIx64, walk->map.start, walk->map.end);
    const ssize_t length =
        readlinkat(live_of(walk->proc)->alive_dir, link, exact, sizeof(exact) - 1);
    if (length > 0) {
        exact[length] = '\0';
        strlcpy(walk->file.path, exact, sizeof(walk->file.path));
    }
}

static void look_up_file(struct map_walk *walk, const char *label)
{
    const struct proc_map *map = &walk->map;
    bool internal = false;

    walk->file.device = map->device;
    walk->file.inode = map->inode;
    strlcpy(walk->file.label, label, sizeof(walk->file.label));
    strlcpy(walk->file.path, label, sizeof(walk->file.path));
    if (strstr(label, "\\012"))
        read_exact_path(walk);
    FOR_EACH(file, internal_files)
        internal |= major(map->device) == 0 && after_prefix(label, file->prefix);
    walk->file.deleted = internal ? cut_deleted_mark(walk->file.path)
                                  : cut_if_deleted(&walk->runner, live_of(walk->proc)->alive_tid,
                                                   walk->file.path, map->inode);
}

static const char *link_name_of(const struct map_walk *walk)
{
    const struct link_name *link = vector_find(&walk->link_names, sizeof(*link), walk->map.inode);
    return link && link->device == walk->map.device ? link->name : NULL;
}

static void label_file(struct map_walk *walk, const char *label)
{
    struct proc_map *map = &walk->map;

    if (map->inode != walk->file.inode || map->device != walk->file.device ||
        !equal(label, walk->file.label))
        look_up_file(walk, label);
    if (label_internal(walk, walk->file.path))
        return;
    const char *link_name = link_name_of(walk);
    map->kind = PROC_KIND_FILE;
    map->path = link_name ? link_name : walk->file.path;
    map->flags |= walk->file.deleted ? PROC_MAP_DELETED : 0;
}

static void label_stack(struct map_walk *walk)
{
    struct proc_map *map = &walk->map;
    const struct stack_mark *marks = walk->stacks.items;
    const size_t first = vector_lower_bound(&walk->stacks, sizeof(*marks), map->start);

    if (map->kind == PROC_KIND_STACK) {
        map->tid = walk->proc->pid;
        map->flags |= PROC_MAP_MAIN_STACK;
    } else if (map->kind == PROC_KIND_ANON && first < walk->stacks.count &&
               marks[first].address < map->end) {
        map->kind = PROC_KIND_STACK;
        map->tid = marks[first].tid;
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
        map->kind = PROC_KIND_ANON;
    else if (label[0] == '/' || !label_special(walk, label))
        label_file(walk, label);
    if (map->inode == 0 && map->device == 0)
        map->inode = map->device = PROC_UNKNOWN;
    label_stack(walk);
    if (walk->options & PROC_MAPS_NODES)
        map->node = node_of_mapping(&walk->nodes, map->start);
    if ((walk->options & PROC_MAPS_RESERVED) && (map->flags & PROC_MAP_MAIN_STACK))
        add_stack_room(walk);
    smaps_begin(&walk->smaps);
    return 0;
}

static int end_mapping(struct map_walk *walk, map_visitor *visit, void *context)
{
    if (walk->options & PROC_MAPS_USAGE)
        smaps_finish(&walk->smaps, &walk->map);
    walk->previous_end = walk->map.end;
    return visit(&walk->map, context);
}

static int prepare(struct map_walk *walk)
{
    const int directory = live_of(walk->proc)->alive_dir;
    const int error =
        lines_open(&walk->lines, directory, walk->options & PROC_MAPS_USAGE ? "smaps" : "maps");

    if (error)
        return live_failure(walk->proc, error, "mappings");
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

    if (walk->lines.error)
        return live_failure(walk->proc, walk->lines.error, "mappings");
    if (pread(walk->lines.fd, &byte, 1, 0) == 1)
        return 0;
    TRY(live_verify(walk->proc));
    return fail(EAGAIN, "the process called exec while it was being examined; try again");
}

static int run_walk(struct map_walk *walk, map_visitor *visit, void *context)
{
    bool started = false;

    TRY(prepare(walk));
    for (char *line; (line = lines_next(&walk->lines));) {
        /* Addresses are in lower case, and the names of counters start in upper case. */
        if (line[0] >= 'A' && line[0] <= 'Z') {
            smaps_add_line(&walk->smaps, line);
            continue;
        }
        if (!strchr(line, '-'))
            continue;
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
    walk->lines.fd = walk->nodes.lines.fd = -1;

    const int error = run_walk(walk, visit, context);
    lines_close(&walk->lines);
    lines_close(&walk->nodes.lines);
    vector_deinit(&walk->stacks);
    vector_deinit(&walk->link_names);
    arena_deinit(&walk->arena);
    errand_runner_deinit(&walk->runner);
    return error;
}
