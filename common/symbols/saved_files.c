/* Finding the file of an object that a core names, and making sure that it is the one that ran. */

#include "symbols/mapped_object.h"
#include "symbols/parts.h"
#include "symbols/saved.h"
#include "util/files.h"

enum { FIRST_PAGE = 4096, MACHINE_OF_AUDIT = 0xffff };

/* They are never freed, since handles point to them. */
static struct {
    struct arena arena;
    const char *executable, *sysroot;
} given;

const char *given_executable(void)
{
    return given.executable;
}

const char *given_sysroot(void)
{
    return given.sysroot;
}

/* An ELF file by a path that stays inside `root`, if that is not NULL. ENOEXEC for another file,
 * and EILSEQ for one of the other byte order. */
static int open_object_in(const char *root, const char *path, struct object **out)
{
    struct target_file file;

    *out = NULL;
    TRY(target_file_open_in(root, path, &file));
    const int refusal = has_other_byte_order(&file) ? EILSEQ : ENOEXEC;
    *out = object_of_file(&file);
    return *out ? 0 : refusal;
}

static const char *why_not_open(int error)
{
    if (error == EILSEQ)
        return BYTE_ORDER == LITTLE_ENDIAN
                   ? "it is big-endian, and only little-endian objects are read on this machine"
                   : "it is little-endian, and only big-endian objects are read on this machine";
    return error == ENOEXEC ? "not an ELF program or library" : strerror(error);
}

static int check_executable(const char *path)
{
    AUTO_OBJECT struct object *object = NULL;
    const int error = open_object_in(NULL, path, &object);
    GElf_Ehdr header;

    modules_end_helper();
    /* It is a program all the same, and each core that it is given for says why it is not used. */
    if (error)
        return error == EILSEQ ? 0 : error;
    return gelf_getehdr(object->elf, &header) &&
                   (header.e_type == ET_EXEC || header.e_type == ET_DYN)
               ? 0
               : ENOEXEC;
}

struct object *open_given_program(struct proc *proc)
{
    struct object *file;
    const int error = open_object_in(NULL, given.executable, &file);

    if (error)
        add_warning(proc, "%s is not used: %s", given.executable, why_not_open(error));
    return file;
}

static int set_given_path(const char **place, const char *path, int (*check)(const char *))
{
    LOCK_MODULES;
    char whole[PATH_MAX];
    const int error = path ? absolute_path(path, whole) ?: check(whole) : 0;

    if (error)
        return fail(error, "%s: %s", path, why_not_open(error));
    *place = path ? arena_strdup(&given.arena, whole) : NULL;
    return path && !*place ? fail_memory() : 0;
}

int proc_set_executable(const char *path)
{
    return set_given_path(&given.executable, path, check_executable);
}

int proc_set_sysroot(const char *path)
{
    return set_given_path(&given.sysroot, path, check_directory);
}

struct file_search {
    struct space *space;
    struct saved_object *saved;
    struct mapped_object mapped;
    struct object *file, *debug; /* what has been found */
    const char *found_at;
    bool mismatched;
    int error; /* of opening its own path */
};

static bool is_for_cpu(const struct snapshot *snapshot, const GElf_Ehdr *header)
{
    struct saved_thread *const *threads = snapshot->threads.items;
    const struct cpu *cpu = snapshot->threads.count ? threads[0]->registers.cpu : NULL;

    return !cpu || (cpu->arch->audit & MACHINE_OF_AUDIT) == header->e_machine;
}

static bool is_its_code(const struct file_search *search, uint64_t address)
{
    const struct region *region = space_region(search->space, address);

    return region && region->code && region->saved == search->saved;
}

/* All that can be checked without a first page: the CPU, the extent of the code, the entry point.
 */
static bool has_same_shape(const struct file_search *search, struct object *file)
{
    const struct proc_map *map = search->mapped.map;
    const uint64_t entry = snapshot_aux(search->space->snapshot, AT_ENTRY);
    GElf_Ehdr header;
    GElf_Phdr segment;
    uint64_t bias;
    uint64_t start;
    uint64_t end;

    if (!gelf_getehdr(file->elf, &header) || !is_for_cpu(search->space->snapshot, &header) ||
        !object_bias(file, map, &bias) || bias % FIRST_PAGE != 0 ||
        (header.e_type == ET_EXEC && bias != 0) ||
        (search->saved->is_program && !search->saved->by_linker && entry &&
         entry != header.e_entry + bias))
        return false;
    for (int i = 0; gelf_getphdr(file->elf, i, &segment); i++) {
        segment_extent(search->space, &segment, bias, &start, &end);
        if (segment.p_type == PT_LOAD && (segment.p_flags & PF_X) && start <= map->start &&
            map->end <= end)
            return is_its_code(search, start) && is_its_code(search, end - 1);
    }
    return false;
}

static bool matches(const struct file_search *search, struct object *file)
{
    return search->mapped.head ? mapped_object_is_build(&search->mapped, file)
                               : has_same_shape(search, file);
}

static void report_mismatch(struct file_search *search, const char *root, const char *path,
                            const struct object *file)
{
    const struct object *head = search->mapped.head;
    struct proc *proc = search->space->proc;

    search->mismatched = true;
    if (head && head->id.length)
        add_warning(proc, "%s%s is not used: its build id is %s, and the core has %s", root, path,
                    file->id.length ? build_id_text(&file->id).text : "missing",
                    build_id_text(&head->id).text);
    else
        add_warning(proc, "%s%s is not used: %s", root, path,
                    head ? "its first page is not the one in the core"
                         : "it does not fit the core's mappings");
}

/* Takes the file. `root` is what comes before the path in a message. */
static void consider(struct file_search *search, const char *root, const char *path,
                     struct object *file)
{
    if (!matches(search, file)) {
        report_mismatch(search, root, path, file);
        object_close(file);
    } else if (object_is_debug_only(file)) {
        object_close(search->debug);
        search->debug = file;
    } else {
        if (!search->mapped.head)
            add_warning(search->space->proc,
                        "%s%s is used unchecked: the core has no build id for it", root, path);
        search->file = file;
        search->found_at = path;
    }
}

static void try_own_path(struct file_search *search)
{
    const char *path = search->saved->path;
    const char *root = given.sysroot && !equal(given.sysroot, "/") ? given.sysroot : "";
    const bool replaced = search->mapped.map->flags & PROC_MAP_DELETED;
    struct object *file;

    if (!path || path == given.executable || (!given.sysroot && !search->space->is_linux))
        return;
    /* A file at the path of a deleted one is taken to be a different file, unless the core has a
     * first page to check it by, or the user has given a sysroot. */
    search->error = replaced && !search->mapped.head && !given.sysroot
                        ? ENOENT
                        : open_object_in(root[0] ? root : "/", path, &file);
    /* pcore has the paths of a process in a chroot from outside, and a sysroot may be the inside.
     */
    const char *jail = search->space->snapshot->fs.root;
    const char *own = search->error == ENOENT && root[0] && jail ? path_within(jail, path) : NULL;
    if (own && own != path && open_object_in(root, own, &file) == 0) {
        search->error = 0;
        path = own;
    }
    if (!search->error)
        consider(search, root, path, file);
}

static void find_file(struct file_search *search)
{
    struct object *head = search->mapped.head;
    struct object *file;

    if (search->saved->is_program && given.executable) {
        file = open_given_program(search->space->proc);
        search->mismatched = !file;
        if (file)
            consider(search, "", given.executable, file);
    }
    if (!search->file)
        try_own_path(search);
    if (!search->file && head && head->id.length)
        search->file =
            find_whole_file(&head->id, &(struct object_origin){given.sysroot, search->saved->path});
}

static bool core_has_rules(const struct file_search *search)
{
    struct object *head = search->mapped.head;
    GElf_Phdr rules;
    uint64_t bias;

    if (head && object_segment(head, PT_GNU_EH_FRAME, &rules) &&
        object_bias(head, search->mapped.map, &bias))
        return snapshot_word(search->space->snapshot, bias + rules.p_vaddr) != PROC_UNKNOWN;
    /* Without that index, only the sections of a file lead to .eh_frame. */
    return snapshot_word(search->space->snapshot, search->mapped.map->end - sizeof(uint64_t)) !=
               PROC_UNKNOWN &&
           (!head || head->is_go || !search->space->is_linux);
}

/* What the user can still do, given what they have tried. */
static const char *advice_for(const struct saved_object *saved)
{
    if (!saved->missing)
        return "only what the core holds of it is used";
    if (given.sysroot)
        return saved->is_program && !given.executable
                   ? "copy it to that path there, or give it with --exe"
                   : "copy it to that path there";
    return saved->is_program && !given.executable ? "give it with --exe or --sysroot"
                                                  : "give its root with --sysroot";
}

/* What has come of --debug-dir and --debuginfod, where an object is sought by its build id. */
static const char *outcome_by_build(const struct object *head)
{
    enum { NONE_GIVEN = 1 };

    if (debug_places_version() == NONE_GIVEN)
        return "";
    return head && head->id.length ? "; nor is that build among the debug files given"
                                   : "; the core has no build id to find it by among debug files";
}

static void report_missing(const struct file_search *search)
{
    const struct snapshot *snapshot = search->space->snapshot;
    const struct object *head = search->mapped.head;
    const char *path = search->saved->path;
    const bool has_id = head && head->id.length;

    if (search->mismatched || search->debug || saved_symbols_at(snapshot, search->saved->header))
        return;
    if (!path && search->saved->is_program)
        add_warning(snapshot->proc, "the core does not name the program%s; give it with --exe",
                    outcome_by_build(head));
    else if (path && search->error == EILSEQ)
        add_warning(snapshot->proc, "%s%s is not used: %s", given.sysroot ? given.sysroot : "",
                    path, why_not_open(search->error));
    else if (path && !search->error)
        add_warning(snapshot->proc, "%s is a file of %s, and is not looked for here%s; %s", path,
                    snapshot->system->name, outcome_by_build(head), advice_for(search->saved));
    else if (path)
        add_warning(snapshot->proc, "cannot read %s%s%s%s%s%s: %s%s; %s", path,
                    has_id ? " (build id " : "", has_id ? build_id_text(&head->id).text : "",
                    has_id ? ")" : "", given.sysroot ? " in " : "",
                    given.sysroot ? given.sysroot : "", why_not_open(search->error),
                    outcome_by_build(head), advice_for(search->saved));
}

static void open_saved(struct space *space, struct saved_object *saved, const struct proc_map *map)
{
    struct file_search search = {.space = space, .saved = saved};

    mapped_object_init(&search.mapped, space->proc, map, saved->header);
    if (map->kind != PROC_KIND_VDSO)
        find_file(&search);
    struct object *object = search.file;
    if (!object) {
        saved->missing = !core_has_rules(&search);
        report_missing(&search);
        object = mapped_object_read_memory(&search.mapped);
    }
    mapped_object_deinit(&search.mapped);
    saved->only_symbols = !object && saved_symbols_at(space->snapshot, saved->header);
    saved->module =
        module_create(saved->only_symbols ? saved_empty_object(space->snapshot) : object);
    if (!saved->module) {
        object_close(search.debug);
        return;
    }
    module_set_origin(saved->module, given.sysroot,
                      search.found_at ? search.found_at : saved->path);
    saved->module->debug = search.debug;
    saved->module->searched = search.debug ? debug_places_version() : 0;
    adopt_saved_symbols(space->snapshot, saved->header, saved->module);
}

struct module *saved_module(struct space *space, struct region *region)
{
    LOCK_MODULES;
    struct saved_object *saved = region->saved;

    if (!saved)
        return NULL;
    if (!saved->module_tried)
        open_saved(space, saved, region->code);
    saved->module_tried = true;
    if (saved->module && saved->only_symbols)
        region->bias = bias_by_symbols(saved->module, saved->header);
    else if (saved->module && !object_bias(saved->module->object, region->code, &region->bias))
        return NULL;
    return saved->module;
}

size_t read_saved_code(struct space *space, uint64_t address, void *buffer, size_t size)
{
    struct region *region = space_region(space, address);
    const struct module *module = region_module(space, region);
    struct file_image *image = module ? &module->object->image : NULL;

    if (!image || !image->file.mapping)
        return 0;
    const uint64_t offset = region->code->offset + (address - region->start);
    size = MIN(MIN(size, region->end - address), image->size - MIN(offset, image->size));
    return image_copy(image, offset, buffer, size) ? size : 0;
}
