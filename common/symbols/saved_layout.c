/*
 * Which of a core's regions are code, and of which object. A core may lack a mapping's path, its
 * offset, its permissions or the mapping itself, so the objects' own headers fill the gaps.
 */
#include "process/link_map.h"
#include "symbols/loaded.h"
#include "symbols/mapped_object.h"
#include "symbols/module.h"
#include "symbols/saved.h"

enum { SMALLEST_PAGE = 4096, MOST_SPLITS = 64, MOST_SEARCHED = 1024, MOST_HEADS = 1 << 14 };

struct core_layout {
    struct space *space;
    struct snapshot *snapshot;
    struct saved_object *last;
    size_t heads;
    bool has_paths;
    struct vector unlisted; /* regions of code that the core does not mention */
};

void segment_extent(const struct space *space, const GElf_Phdr *segment, uint64_t bias,
                    uint64_t *start, uint64_t *end)
{
    const uint64_t within = MAX(snapshot_aux(space->snapshot, AT_PAGESZ), SMALLEST_PAGE) - 1;

    *start = (bias + segment->p_vaddr) & ~within;
    *end = (bias + segment->p_vaddr + segment->p_memsz + within) & ~within;
}

static struct saved_object *add_object(struct space *space, uint64_t header, const char *path)
{
    struct saved_object *object = arena_alloc(&space->arena, sizeof(*object));

    if (!object || vector_append(&space->objects, &object, sizeof(void *)) != 0)
        return NULL;
    *object = (struct saved_object){.header = header, .path = path};
    return object;
}

struct saved_object *saved_object_at(struct space *space, uint64_t header, const char *path,
                                     bool is_program)
{
    const struct region *first = space_region(space, header);
    struct saved_object *object = first && first->saved && first->saved->header == header
                                      ? first->saved
                                      : add_object(space, header, NULL);

    if (object) {
        object->path = path ? path : object->path;
        object->is_program |= is_program;
    }
    return object;
}

static void measure(const struct core_layout *layout, struct saved_object *object)
{
    AUTO_OBJECT struct object *head = object_head_at(layout->space->proc, object->header);
    const uint64_t bias = head ? object->header - object_base(head) : 0;
    GElf_Phdr segment;
    uint64_t start;

    for (int i = 0; head && gelf_getphdr(head->elf, i, &segment); i++)
        if (segment.p_type == PT_LOAD)
            segment_extent(layout->space, &segment, bias, &start, &object->end);
}

static bool has_offset(const struct proc_map *map)
{
    return map->path && map->offset != PROC_UNKNOWN;
}

static bool is_of_file(const struct saved_object *object, const struct proc_map *map)
{
    return object->path && map->path && equal(object->path, map->path);
}

/* gdb writes no segment for a file's pages that it leaves out, and so no permissions. */
static bool may_be_code(const struct proc_map *map)
{
    return map->flags & (PROC_MAP_EXEC | PROC_MAP_PERMS_UNKNOWN);
}

/* A runtime may map some of its code again, far from the rest. */
static struct saved_object *object_by_path(struct core_layout *layout, const struct proc_map *map)
{
    struct saved_object **objects = layout->space->objects.items;
    const size_t count = layout->space->objects.count;

    for (size_t i = 0; i < MIN(count, MOST_SEARCHED); i++)
        if (is_of_file(objects[count - 1 - i], map))
            return objects[count - 1 - i];
    return add_object(layout->space, 0, map->path);
}

static struct saved_object *object_of_map(struct core_layout *layout, const struct proc_map *map)
{
    struct saved_object *last = layout->last;
    char magic[SELFMAG];

    if (map->kind == PROC_KIND_VDSO)
        return add_object(layout->space, map->start, NULL);
    if (last && (last->end ? map->start < last->end && (!map->path || is_of_file(last, map))
                           : is_of_file(last, map)))
        return last;
    if (has_offset(map) ? map->offset != 0 : !map->path && !(map->flags & PROC_MAP_READ))
        return NULL;
    const bool is_held = snapshot_read(layout->snapshot, map->start, magic, SELFMAG) == SELFMAG;
    const bool is_elf = is_held && memcmp(magic, ELFMAG, SELFMAG) == 0;

    if (!saved_symbols_at(layout->snapshot, map->start) && !is_elf && (is_held || !map->path))
        return NULL;
    layout->last = add_object(layout->space, map->start, map->path);
    if (layout->last && is_elf && layout->heads++ < MOST_HEADS)
        measure(layout, layout->last);
    return layout->last;
}

static void make_code(const struct core_layout *layout, struct region *region,
                      const struct proc_map *map, uint64_t offset)
{
    struct proc_map *code = arena_alloc(&layout->space->arena, sizeof(*code));

    if (!code)
        return;
    *code = *map;
    code->offset = has_offset(map) ? map->offset : offset;
    if (!code->path && region->saved)
        code->path = region->saved->path;
    region->code = code;
}

/* Where a Linux core lists its files, a mapping that has none is no part of the file before it,
 * unless adopt_moved_code() finds otherwise. */
static bool lists_files(const struct core_layout *layout)
{
    return layout->has_paths && layout->space->is_linux;
}

static bool may_be_part_of(const struct core_layout *layout, const struct saved_object *object,
                           const struct proc_map *map)
{
    return map->path ? is_of_file(object, map) : !object->path || !lists_files(layout);
}

/* Makes code of the regions in one executable segment. Regions are still one for each mapping. */
static int mark_segment_as_code(struct core_layout *layout, struct saved_object *object,
                                const GElf_Phdr *segment, uint64_t bias)
{
    const struct vector *list = &layout->space->regions;
    const struct proc_map *maps = layout->snapshot->maps.items;
    struct region *regions = list->items;
    const uint64_t origin = bias + segment->p_vaddr - segment->p_offset;
    struct proc_map whole = unknown_map();

    segment_extent(layout->space, segment, bias, &whole.start, &whole.end);
    const size_t first = vector_lower_bound(list, sizeof(*regions), whole.start + 1);
    size_t at = first;
    for (; at < MIN(list->count, first + MOST_SPLITS) && regions[at].start < whole.end; at++)
        if (may_be_code(&maps[at]) && may_be_part_of(layout, object, &maps[at])) {
            regions[at].saved = object;
            make_code(layout, &regions[at], &maps[at], maps[at].start - origin);
        }
    if (at > first || whole.start >= whole.end || layout->unlisted.count >= MOST_HEADS ||
        (layout->has_paths && !object->is_program))
        return 0;
    struct region region = {
        .start = whole.start, .end = whole.end, .readable = true, .saved = object};
    whole.flags = PROC_MAP_READ | PROC_MAP_EXEC | PROC_MAP_ABSENT;
    make_code(layout, &region, &whole, whole.start - origin);
    return VECTOR_ADD(&layout->unlisted, region);
}

static int mark_code_of(struct core_layout *layout, struct saved_object *object,
                        struct object *headers)
{
    GElf_Phdr segment;

    for (int i = 0; headers && gelf_getphdr(headers->elf, i, &segment); i++)
        if (segment.p_type == PT_LOAD && (segment.p_flags & PF_X))
            TRY(mark_segment_as_code(layout, object, &segment,
                                     object->header - object_base(headers)));
    return 0;
}

static struct saved_object *object_at(const struct core_layout *layout, uint64_t address)
{
    const struct region *region = address ? space_region(layout->space, address) : NULL;

    return region ? region->saved : NULL;
}

/* Linux leaves out the list of files when it is too long, but the run-time linker has one too. */
static void name_by_link_map(const struct core_layout *layout)
{
    AUTO_VECTOR struct vector loaded = {0};

    read_link_map(layout->space->proc, &layout->space->arena, &loaded);
    FOR_EACH_IN(const struct loaded_object, each, &loaded) {
        struct saved_object *object = object_at(layout, each->dynamic);

        if (object && !object->path && strchr(each->name, '/'))
            object->path = each->name;
    }
}

/* With nothing of the program in the core, its entry point tells where it was. */
static int place_program(struct core_layout *layout, const char *path)
{
    AUTO_OBJECT struct object *file = open_given_program(layout->space->proc);
    const uint64_t entry = snapshot_aux(layout->snapshot, AT_ENTRY);
    GElf_Ehdr header;

    if (!file || !gelf_getehdr(file->elf, &header) || (!entry && header.e_type != ET_EXEC))
        return 0;
    const uint64_t bias = header.e_type == ET_EXEC ? 0 : entry - header.e_entry;
    struct saved_object *program = add_object(layout->space, bias + object_base(file), path);

    if (!program)
        return fail_memory();
    program->is_program = true;
    return mark_code_of(layout, program, file);
}

/* After "ld.so PROGRAM" the auxiliary vector describes the linker, and its list has the program. */
static bool find_program_of_linker(const struct core_layout *layout)
{
    struct peek peek;

    if (!layout->space->is_linux || peek_init(&peek, layout->space->proc) != 0 ||
        !read_program_layout(&peek).is_linker)
        return false;
    const struct vector *links = space_link_maps(layout->space);
    const struct loaded_object *first = links->count ? links->items : NULL;
    struct saved_object *program = first ? object_at(layout, first->dynamic) : NULL;

    if (program) {
        program->is_program = program->by_linker = true;
        program->path = program->path ? program->path : given_executable();
    }
    return true;
}

static int find_program(struct core_layout *layout)
{
    const char *path = layout->snapshot->executable;
    struct saved_object *program = object_at(layout, snapshot_aux(layout->snapshot, AT_ENTRY));

    if (!program)
        program = object_at(layout, snapshot_aux(layout->snapshot, AT_PHDR));
    if (!program && path)
        FOR_EACH_IN(struct saved_object *, each, &layout->space->objects)
            if (!program && (*each)->path && equal((*each)->path, path))
                program = *each;
    if (!program)
        return given_executable() ? place_program(layout, given_executable()) : 0;
    program->is_program = true;
    if (!program->path)
        program->path = path ? path : given_executable();
    return 0;
}

static int find_code(struct core_layout *layout)
{
    const struct proc_map *maps = layout->snapshot->maps.items;
    struct region *regions = layout->space->regions.items;

    FOR_EACH_IN(struct saved_object *, each, &layout->space->objects) {
        AUTO_OBJECT struct object *head =
            (*each)->end ? object_head_at(layout->space->proc, (*each)->header) : NULL;

        TRY(mark_code_of(layout, *each, head));
    }
    for (size_t i = 0; maps && i < layout->space->regions.count; i++) {
        const struct proc_map *map = &maps[i];
        struct region *region = &regions[i];
        const bool is_measured = region->saved && region->saved->end;

        if (!region->code && (is_measured ? map->flags & PROC_MAP_EXEC : may_be_code(map))) {
            if (is_measured && !map->path && layout->space->is_linux)
                region->saved = NULL; /* it is in none of the object's segments of code */
            if (!region->saved && has_offset(map) && map->offset != 0)
                region->saved = object_by_path(layout, map);
            make_code(layout, region, map, region->saved ? map->start - region->saved->header : 0);
        }
    }
    FOR_EACH_IN(const struct region, region, &layout->unlisted)
        TRY(VECTOR_ADD(&layout->space->regions, *region));
    vector_sort(&layout->space->regions, sizeof(struct region));
    return 0;
}

/* Other objects are opened only if a frame is in them. The program is opened at once, so that a
 * wrong --exe is always reported. */
static void check_given_program(struct space *space)
{
    FOR_EACH_IN(struct region, region, &space->regions)
        if (region->code && region->saved && region->saved->is_program) {
            region_module(space, region);
            return;
        }
    AUTO_OBJECT struct object *file = open_given_program(space->proc);
    if (file)
        add_warning(space->proc, "%s is not used: %s has no code where it would be",
                    given_executable(), space->snapshot->kind);
}

static bool are_of_one_file(const struct proc_map *a, const struct proc_map *b)
{
    /* Memfds may share a name. */
    if (a->kind == PROC_KIND_MEMFD && b->kind == PROC_KIND_MEMFD)
        return a->name && b->name && equal(a->name, b->name) && a->offset != b->offset;
    return a->path && b->path && equal(a->path, b->path);
}

static bool has_sibling(const struct vector *maps, const struct proc_map *map)
{
    const struct proc_map *first = maps->items;

    return (map > first && are_of_one_file(map, map - 1)) ||
           (map + 1 < first + maps->count && are_of_one_file(map, map + 1));
}

static int lay_out(struct core_layout *layout)
{
    struct space *space = layout->space;

    vector_sort(&layout->snapshot->symbols, sizeof(struct saved_symbols));
    FOR_EACH_IN(const struct proc_map, map, &layout->snapshot->maps) {
        const struct region region = {.start = map->start,
                                      .end = map->end,
                                      .readable = map->flags & PROC_MAP_READ,
                                      .has_sibling = has_sibling(&layout->snapshot->maps, map),
                                      .saved = object_of_map(layout, map)};

        layout->has_paths |= has_offset(map);
        space_widen_address_mask(space, map->end);
        TRY(VECTOR_ADD(&space->regions, region));
    }
    if (!layout->has_paths)
        name_by_link_map(layout);
    TRY(find_program_of_linker(layout) ? 0 : find_program(layout));
    TRY(find_code(layout));
    TRY(lists_files(layout) ? adopt_moved_code(space) : 0);
    if (given_executable())
        check_given_program(space);
    return 0;
}

int lay_out_saved(struct space *space)
{
    LOCK_MODULES;
    struct core_layout layout = {.space = space, .snapshot = space->snapshot};
    const int error = lay_out(&layout);

    vector_deinit(&layout.unlisted);
    return error;
}
