/* What each mapping is. No structure says so: it follows from status and from the memory. */
#include <elf.h>

#include "process/link_map.h"
#include "sources/illumos/illumos.h"

enum { SUN_EXECNAME = 2014, MOST_HEADERS = 64 };

/* An object's ELF header and program headers, as the process has them in memory. */
struct object_headers {
    uint8_t bytes[sizeof(Elf64_Ehdr) + MOST_HEADERS * sizeof(Elf64_Phdr)];
    struct reader headers;
    uint64_t bias;
};

struct program_header {
    int type;
    uint64_t offset, address, size;
};

static bool read_program_header(const struct object_headers *image, size_t index,
                                struct program_header *out)
{
    static const struct illumos_field fields[] = {
        {{0, 0}, FIELD_INT, offsetof(struct program_header, type)},
        {{8, 4}, FIELD_WORD, offsetof(struct program_header, offset)},
        {{16, 8}, FIELD_WORD, offsetof(struct program_header, address)},
        {{32, 16}, FIELD_WORD, offsetof(struct program_header, size)},
    };
    const size_t size = by_model(image->headers, sizeof(Elf64_Phdr), sizeof(Elf32_Phdr));
    const struct reader entry = reader_part(image->headers, index * size, size);

    *out = (struct program_header){0};
    COPY_FIELDS(entry, fields, out);
    out->address += image->bias;
    return entry.size == size;
}

/* The result has no program headers if the core leaves out the object's text. */
static void read_image(const struct snapshot *snapshot, uint64_t base, struct object_headers *image)
{
    static const struct model_offset phoff = {32, 28}, phentsize = {54, 42}, phnum = {56, 44};
    const struct reader file = {image->bytes,
                                snapshot_read(snapshot, base, image->bytes, sizeof(image->bytes)),
                                snapshot->status.word_size == 4 ? 4 : 8, snapshot->big_endian};
    const bool is_elf = file.size >= sizeof(Elf64_Ehdr) && !memcmp(file.bytes, ELFMAG, SELFMAG);
    struct program_header header;

    image->bias = 0;
    image->headers = reader_part(file, read_word(file, at(file, phoff)),
                                 is_elf ? read_unsigned(file, at(file, phnum), 2) *
                                              read_unsigned(file, at(file, phentsize), 2)
                                        : 0);
    for (size_t i = 0; read_program_header(image, i, &header); i++) {
        if (header.type == PT_LOAD) {
            image->bias = base - (header.address - header.offset);
            return;
        }
    }
}

/* False if it has a path already. */
static bool name_map(struct proc_map *map, const char *path, uint64_t offset)
{
    if (!map || map->path)
        return false;
    map->kind = PROC_KIND_FILE;
    map->path = path;
    map->name = NULL;
    if (map->offset == PROC_UNKNOWN)
        map->offset = offset;
    return true;
}

static void name_object(struct snapshot *snapshot, uint64_t inside, uint64_t dynamic,
                        const char *path)
{
    const struct vector *maps = &snapshot->maps;
    struct proc_map *first = map_holding(maps, inside);
    struct program_header header;
    struct object_headers image;

    if (!path || !path[0] || !name_map(first, path, 0))
        return;
    read_image(snapshot, first->start, &image);
    for (size_t i = 0; read_program_header(&image, i, &header); i++) {
        const uint64_t end = header.address + header.size;

        for (struct proc_map *map = map_holding(maps, header.address);
             header.type == PT_LOAD && map && map->start < end; map = map_holding(maps, map->end))
            if (map != first && !name_map(map, path, header.offset + map->start - header.address))
                break;
    }
    name_map(dynamic ? map_holding(maps, dynamic) : NULL, path, PROC_UNKNOWN);
}

/* The run-time linker is not in the program's link map, so its path is taken from PT_INTERP. */
static const char *interpreter(struct snapshot *snapshot, uint64_t program)
{
    const struct proc_map *first = map_holding(&snapshot->maps, program);
    struct program_header header;
    struct object_headers image;

    if (!first)
        return NULL;
    read_image(snapshot, first->start, &image);
    for (size_t i = 0; read_program_header(&image, i, &header); i++)
        if (header.type == PT_INTERP)
            return snapshot_string(snapshot, header.address);
    return NULL;
}

static int name_objects(struct snapshot *snapshot)
{
    const uint64_t program = snapshot_aux(snapshot, AT_PHDR);
    const uint64_t name = snapshot_aux(snapshot, SUN_EXECNAME);
    AUTO_VECTOR struct vector objects = {0};

    if (!snapshot->executable && name)
        snapshot->executable = snapshot_string(snapshot, name);
    if (!program)
        return 0;
    TRY(read_link_map(snapshot->proc, &snapshot->arena, &objects));
    name_object(snapshot, program, 0, snapshot->executable);
    /* Here l_addr is where an object is mapped, also for the program. */
    FOR_EACH_IN(const struct loaded_object, object, &objects)
        name_object(snapshot, object->bias, object->dynamic, object->name);
    name_object(snapshot, snapshot_aux(snapshot, AT_BASE), 0, interpreter(snapshot, program));
    /* Without the program's text there is no way to the names, but these are objects all the same.
     */
    FOR_EACH_IN(const struct saved_symbols, symbols, &snapshot->symbols)
        name_map(map_holding(&snapshot->maps, symbols->address), NULL, 0);
    return 0;
}

static bool overlaps(const struct proc_map *map, struct extent extent)
{
    return extent.size && map->end > extent.start &&
           (map->start <= extent.start || map->start - extent.start < extent.size);
}

/* The break starts in the last page of the program's data, which may be a mapping of its own. */
static bool is_heap(const struct vector *maps, const struct proc_map *map, struct extent heap)
{
    const struct proc_map *next = map_holding(maps, map->end);

    return overlaps(map, heap) && (map->start >= heap.start || !next || !overlaps(next, heap));
}

static void label_stack(const struct vector *maps, uint64_t address, pid_t tid, const char *name)
{
    struct proc_map *map = map_holding(maps, address);

    if (map && map->kind == PROC_KIND_ANON) {
        map->kind = PROC_KIND_STACK;
        map->tid = tid;
        map->name = name;
    }
}

/* While a thread is on its alternate stack, only the interrupted context knows the usual one. */
static uint64_t in_usual_stack(const struct snapshot *snapshot, const struct thread_stacks *stacks)
{
    enum { SIGSET_SIZE = 16 };
    const uint64_t word = snapshot->status.word_size == 4 ? 4 : 8;
    const uint64_t uc_stack = stacks->oldcontext ? stacks->oldcontext + 2 * word + SIGSET_SIZE : 0;
    const uint64_t records[] = {stacks->ustack, uc_stack};
    const struct saved_thread *thread = cache_find(&snapshot->thread_by_id, (uint64_t)stacks->tid);

    FOR_EACH(record, records) {
        const uint64_t base = snapshot_word(snapshot, *record);
        const uint64_t size = snapshot_word(snapshot, *record + word);

        if (*record && size && size != PROC_UNKNOWN && base != stacks->alternate.start)
            return base + size - 1;
    }
    return thread ? thread->status.sp : PROC_UNKNOWN;
}

static void label_regions(const struct illumos *illumos, const struct vector *maps)
{
    FOR_EACH_IN(struct proc_map, map, maps) {
        if (map->kind == PROC_KIND_ANON && is_heap(maps, map, illumos->heap)) {
            map->kind = PROC_KIND_HEAP;
        } else if (map->kind == PROC_KIND_ANON && overlaps(map, illumos->stack)) {
            map->kind = PROC_KIND_STACK;
            map->flags |= PROC_MAP_MAIN_STACK;
        }
    }
    FOR_EACH_IN(const struct thread_stacks, stacks, &illumos->stacks) {
        if (stacks->alternate.size)
            label_stack(maps, stacks->alternate.start, stacks->tid, "altstack");
        label_stack(maps, in_usual_stack(illumos->snapshot, stacks), stacks->tid, NULL);
    }
}

int illumos_label_maps(struct illumos *illumos)
{
    TRY(name_objects(illumos->snapshot));
    label_regions(illumos, &illumos->snapshot->maps);
    label_regions(illumos, &illumos->snapshot->rmaps);
    return 0;
}
