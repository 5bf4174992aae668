/*
 * To run on huge pages, a program copies its code to anonymous memory, a memfd or a file of
 * hugetlbfs, and puts that at the same address. The code is still its object's. What decides is the
 * address: it lies in an executable segment of a loaded object. Generated code beside such a
 * segment, or in a hole between two, belongs to no object.
 */
#include "kernel/deleted.h"
#include "process/link_map.h"
#include "sources/live/live.h"
#include "symbols/loaded.h"
#include "symbols/mapped_object.h"
#include "symbols/module.h"
#include "symbols/saved.h"
#include "util/files.h"

enum { PAGE = 4096 };

/* How likely it is that a file is the object's own. A copy is a file to itself, mapped once. */
enum evidence { NO_FILE, LONE_MAPPING, NAME, MEMFD_SEGMENT, DELETED_SEGMENT, FILE_SEGMENT };

struct placed_object {
    uint64_t header, end; /* the end is 0 unless it may have moved code */
    uint64_t bias;
    const char *name;
    bool is_program;
    enum evidence evidence;
    struct proc_map *file; /* a mapping of its file, or only a path */
    struct saved_object *saved;
};

struct code_segment {
    uint64_t end, start, offset;
    struct placed_object *object;
};

/* A region that may be a copy. */
struct suspect {
    uint64_t end, start;
};

struct adoption {
    struct space *space;
    struct vector suspects; /* of struct suspect */
    struct vector objects, segments;
};

static bool may_be_copy(const struct region *region)
{
    const struct proc_map *code = region->code;

    return code && code->kind != PROC_KIND_VDSO && code->kind != PROC_KIND_KERNEL &&
           (code->kind != PROC_KIND_FILE || !region->has_sibling);
}

static bool has_suspect(const struct adoption *adoption, uint64_t start, uint64_t end)
{
    const struct suspect *all = adoption->suspects.items;
    const size_t first = vector_lower_bound(&adoption->suspects, sizeof(*all), start + 1);

    return first < adoption->suspects.count && all[first].start < end;
}

/* The kernel's core names the program only by the mapping at its entry point, which may be a copy.
 * The path that exec was given is then the best there is. */
static const char *saved_path_of_started(struct space *space, struct peek *peek)
{
    const char *path = space->snapshot->executable;
    const struct region *entry = space_region(space, peek_aux(peek, AT_ENTRY));
    const bool is_copy = path && entry && may_be_copy(entry) &&
                         entry->code->kind == PROC_KIND_FILE && entry->code->path &&
                         equal(entry->code->path, path);

    if (path && !is_copy)
        return path;
    path = peek_string(peek, &space->arena, peek_aux(peek, AT_EXECFN), PATH_MAX);
    return path && path[0] == '/' ? path : NULL;
}

static const char *path_of_started(struct space *space, struct peek *peek)
{
    if (space->snapshot)
        return saved_path_of_started(space, peek);
    char *path = read_link(&space->arena, live_of(space->proc)->alive_dir, "exe");
    if (path)
        cut_deleted_mark(path);
    return path;
}

/* A library is linked at address 0, so its bias is its address. A program that is not shifted, and
 * that the kernel did not start, lies below all else. */
static int list_objects(struct adoption *adoption)
{
    struct space *space = adoption->space;
    const struct vector *links = space_link_maps(space);
    const struct region *lowest = space->regions.items;
    struct peek peek;

    if (peek_init(&peek, space->proc) != 0 ||
        !page_can_be_read(space->proc, peek_aux(&peek, AT_PHDR)))
        return 0;
    const struct program_layout layout = read_program_layout(&peek);
    const struct placed_object started = {
        .header = layout.bias ? layout.bias : peek_aux(&peek, AT_PHDR) / PAGE * PAGE,
        .bias = layout.bias,
        .name = path_of_started(space, &peek),
        .is_program = !layout.is_linker};

    TRY(VECTOR_ADD(&adoption->objects, started));
    FOR_EACH_IN(const struct loaded_object, link, links) {
        const struct placed_object object = {.header = link->bias ? link->bias : lowest->start,
                                             .bias = link->bias,
                                             .name = link->name,
                                             .is_program = link == links->items};

        TRY(link->dynamic == layout.dynamic ? 0 : VECTOR_ADD(&adoption->objects, object));
    }
    vector_sort(&adoption->objects, sizeof(struct placed_object));
    return 0;
}

static int find_segments(struct adoption *adoption, struct placed_object *object)
{
    AUTO_OBJECT struct object *head = object_head_at(adoption->space->proc, object->header);
    const size_t before = adoption->segments.count;
    GElf_Phdr each;
    uint64_t end = 0;

    if (!head || object->bias + object_base(head) != object->header)
        return 0;
    for (int i = 0; gelf_getphdr(head->elf, i, &each); i++) {
        const uint64_t address = object->bias + each.p_vaddr;
        const struct code_segment segment = {roundup(address + each.p_filesz, PAGE),
                                             address - address % PAGE,
                                             each.p_offset - address % PAGE, object};

        if (each.p_type != PT_LOAD || segment.start >= segment.end)
            continue;
        end = MAX(end, segment.end);
        if ((each.p_flags & PF_X) && has_suspect(adoption, segment.start, segment.end))
            TRY(VECTOR_ADD(&adoption->segments, segment));
    }
    object->end = adoption->segments.count > before ? end : 0;
    return 0;
}

static int offer_file(struct space *space, struct placed_object *object, const struct proc_map *map,
                      enum evidence evidence)
{
    if (evidence <= object->evidence)
        return 0;
    object->evidence = evidence;
    object->file = space_keep_map(space, map);
    return arena_check(&space->arena);
}

static int consider_mapping(const struct proc_map *map, void *context)
{
    const struct adoption *adoption = context;
    struct placed_object *objects = adoption->objects.items;
    const size_t after = vector_lower_bound(&adoption->objects, sizeof(*objects), map->start + 1);
    const struct region *region = space_region(adoption->space, map->start);

    if (after == 0 || map->start >= objects[after - 1].end || !region ||
        (!map->path && map->kind != PROC_KIND_MEMFD))
        return 0;
    return offer_file(adoption->space, &objects[after - 1], map,
                      map->offset == 0 && !region->has_sibling ? LONE_MAPPING
                      : !map->path                             ? MEMFD_SEGMENT
                      : map->flags & PROC_MAP_DELETED          ? DELETED_SEGMENT
                                                               : FILE_SEGMENT);
}

static int find_files(struct adoption *adoption)
{
    struct space *space = adoption->space;

    TRY(proc_walk_maps(space->proc, 0, consider_mapping, adoption));
    FOR_EACH_IN(struct placed_object, object, &adoption->objects) {
        struct proc_map named = unknown_map();

        if (!object->end)
            continue;
        named.kind = PROC_KIND_FILE;
        /* A name in /proc is of a descriptor, which means something else by now. */
        named.path = object->name && object->name[0] && !after_prefix(object->name, "/proc/")
                         ? object->name
                         : NULL;
        /* A relative name is from a directory that is not known, so it is only a label. Even that
         * is better than the name of a copy. */
        TRY(named.path || !object->file ? offer_file(space, object, &named, NAME) : 0);
        if (space->snapshot &&
            !(object->saved =
                  saved_object_at(space, object->header, object->file->path, object->is_program)))
            return fail_memory();
    }
    return 0;
}

/* Describes a part of a region as the mapping of its object's file that it has replaced. */
static int adopt(struct space *space, struct region *region, const struct code_segment *segment)
{
    const struct placed_object *object = segment->object;
    struct proc_map *code = arena_alloc(&space->arena, sizeof(*code));

    if (!code)
        return fail_memory();
    *code = *object->file;
    if (object->saved)
        code->path = object->saved->path;
    code->start = region->start;
    code->end = region->end;
    code->offset = segment->offset + (region->start - segment->start);
    code->flags = (region->code->flags & ~(unsigned)PROC_MAP_DELETED) |
                  (object->file->flags & PROC_MAP_DELETED);
    region->code = code;
    region->header = object->header;
    region->saved = object->saved;
    region->is_moved = true;
    region->remnant = object->evidence == NAME ? NULL : object->file;
    region->module_tried = false;
    return 0;
}

/* The kernel joins like mappings, so one region may hold both an object's code and other code. */
static int split_region(const struct adoption *adoption, const struct region *whole,
                        struct vector *out)
{
    const struct code_segment *segments = adoption->segments.items;
    size_t next = vector_lower_bound(&adoption->segments, sizeof(*segments), whole->start + 1);

    if (!may_be_copy(whole) || next == adoption->segments.count ||
        segments[next].start >= whole->end)
        return VECTOR_ADD(out, *whole);
    for (uint64_t at = whole->start; at < whole->end;) {
        while (next < adoption->segments.count && segments[next].end <= at)
            next++;
        const struct code_segment *segment =
            next < adoption->segments.count ? &segments[next] : NULL;
        const bool is_inside = segment && segment->start <= at;
        struct region part = *whole;

        part.start = at;
        part.end = at =
            !segment ? whole->end : MIN(whole->end, is_inside ? segment->end : segment->start);
        /* A copy with an ELF header must not pass for an object of its own. */
        part.module_tried = true;
        part.saved = NULL;
        TRY(is_inside ? adopt(adoption->space, &part, segment) : 0);
        TRY(VECTOR_ADD(out, part));
    }
    return 0;
}

static int adopt_all(struct adoption *adoption)
{
    struct space *space = adoption->space;
    AUTO_VECTOR struct vector regions = {0};

    TRY(list_objects(adoption));
    struct placed_object *objects = adoption->objects.items;
    for (size_t i = 0, count = adoption->objects.count; i < count; i++)
        if (has_suspect(adoption, objects[i].header,
                        i + 1 < count ? objects[i + 1].header : UINT64_MAX))
            TRY(find_segments(adoption, &objects[i]));
    if (adoption->segments.count == 0)
        return 0;
    vector_sort(&adoption->segments, sizeof(struct code_segment));
    TRY(find_files(adoption));
    FOR_EACH_IN(const struct region, region, &space->regions)
        TRY(split_region(adoption, region, &regions));
    const struct vector old = space->regions;
    space->regions = regions;
    regions = old;
    return 0;
}

int adopt_moved_code(struct space *space)
{
    struct adoption adoption = {.space = space};
    int error = 0;

    FOR_EACH_IN(const struct region, region, &space->regions)
        if (!error && may_be_copy(region))
            error = VECTOR_ADD(&adoption.suspects, ((struct suspect){region->end, region->start}));
    if (!error && adoption.suspects.count > 0) {
        error = adopt_all(&adoption);
        modules_end_helper();
    }
    vector_deinit(&adoption.suspects);
    vector_deinit(&adoption.objects);
    vector_deinit(&adoption.segments);
    return error;
}
