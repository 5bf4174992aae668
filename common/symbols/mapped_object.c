#include "symbols/mapped_object.h"

#include <sys/sysmacros.h>

#include "kernel/chroot.h"
#include "sources/live/live.h"
#include "symbols/module.h"

enum { HEAD_SIZE = 4096, LARGEST_IN_MEMORY = 1 << 28 };

static bool read_memory(const struct mapped_object *mapped, uint64_t address, void *buffer,
                        size_t size)
{
    if (!mapped->stuck)
        return proc_read(mapped->proc, address, buffer, size) == 0;
    /* This read has a deadline. The child process that opens files makes it, and the lock guards
     * the use of that child. */
    LOCK_MODULES;
    return target_memory_read(mapped->tid, address, buffer, size);
}

static int note_residence(const struct proc_pages *pages, void *resident)
{
    *(bool *)resident = pages->state & PROC_PAGE_RESIDENT;
    return 0;
}

static pid_t live_thread_of(struct proc *proc)
{
    return proc->source == &live_source ? live_of(proc)->alive_tid : 0;
}

/* A page that is not resident has to come from its file system, which may not answer. */
static bool read_in_page(struct proc *proc, uint64_t address, void *buffer, size_t size)
{
    struct mapped_object reader = {.proc = proc, .tid = live_thread_of(proc)};
    const uint64_t start = address - address % HEAD_SIZE;
    bool resident = !reader.tid;

    if (!resident)
        proc_walk_pages(proc, start, start + HEAD_SIZE, note_residence, &resident);
    reader.stuck = !resident;
    return read_memory(&reader, address, buffer, size);
}

bool page_can_be_read(struct proc *proc, uint64_t address)
{
    char byte;

    return address && read_in_page(proc, address, &byte, 1);
}

struct object *object_head_at(struct proc *proc, uint64_t header)
{
    struct file_image image;

    if (!header || !image_blank(&image, HEAD_SIZE))
        return NULL;
    /* After a failed read, clear the magic number so that no object is made. A part of the page, as
     * a truncated core has, would pass for that of another build. */
    if (!read_in_page(proc, header, image.bytes, HEAD_SIZE))
        memset(image.bytes, 0, SELFMAG);
    image_forget_sections(&image);
    return object_of_image(&image);
}

void mapped_object_init(struct mapped_object *mapped, struct proc *proc, const struct proc_map *map,
                        uint64_t header)
{
    *mapped = (struct mapped_object){.proc = proc,
                                     .tid = live_thread_of(proc),
                                     .map = map,
                                     .of_file = map,
                                     .header = map->kind == PROC_KIND_VDSO ? map->start : header};
    mapped->head = object_head_at(proc, mapped->header);
}

void mapped_object_deinit(struct mapped_object *mapped)
{
    object_close(mapped->head);
}

enum build_match mapped_object_compare(const struct mapped_object *mapped, struct object *object)
{
    GElf_Phdr segment;
    GElf_Phdr own;

    if (!mapped->head)
        return MAYBE_SAME_BUILD;
    for (int i = 0; gelf_getphdr(mapped->head->elf, i, &segment); i++)
        if (segment.p_type == PT_LOAD &&
            (!gelf_getphdr(object->elf, i, &own) || memcmp(&own, &segment, sizeof(own)) != 0))
            return DIFFERENT_BUILD;
    if (mapped->head->id.length == 0)
        return MAYBE_SAME_BUILD;
    return same_build(&mapped->head->id, &object->id) ? SAME_BUILD : DIFFERENT_BUILD;
}

/* strip changes only the file's header. The rest of the page has the segments and Go's build id. */
static bool has_same_start(struct object *head, struct object *file)
{
    const size_t skipped = gelf_fsize(head->elf, ELF_T_EHDR, 1, EV_CURRENT);
    GElf_Phdr first;

    if (!object_segment(head, PT_LOAD, &first))
        return false;
    const size_t size = MAX(MIN(first.p_filesz, HEAD_SIZE), skipped);
    const char *own = image_at(&file->image, 0, size);
    return own && memcmp(own + skipped, head->image.bytes + skipped, size - skipped) == 0;
}

bool mapped_object_is_build(const struct mapped_object *mapped, struct object *object)
{
    struct object *head = mapped->head;

    return head &&
           (head->id.length ? same_build(&head->id, &object->id) : has_same_start(head, object));
}

static bool is_mapped_build(const struct mapped_object *mapped, struct object *object)
{
    const struct target_file *file = &object->image.file;
    const enum build_match match = mapped_object_compare(mapped, object);

    if (match != MAYBE_SAME_BUILD)
        return match == SAME_BUILD;
    if (!mapped->of_file)
        return mapped_object_is_build(mapped, object);
    /* overlayfs and btrfs have no block device, and there stat and maps give different device
     * numbers. */
    return file->inode == mapped->map->inode &&
           (file->device == mapped->map->device || major(mapped->map->device) == 0);
}

enum open_method { BY_MAPPING, BY_THEIR_PATH, BY_PROGRAM, BY_OUR_PATH, OPEN_METHODS };

static int open_by(const struct mapped_object *mapped, enum open_method method,
                   struct target_file *file)
{
    const char *path = mapped->map->path;

    if (method == BY_MAPPING)
        return mapped->of_file ? target_file_of_map(mapped->tid, mapped->of_file, file) : ENOENT;
    if (method == BY_PROGRAM)
        return target_file_of_program(mapped->tid, file);
    if (!path)
        return ENOENT;
    return method == BY_OUR_PATH || !mapped->tid
               ? target_file_open(0, path, file)
               : target_file_open_in(start_of_thread_paths(mapped->tid).text, path, file);
}

struct object *mapped_object_open_file(struct mapped_object *mapped)
{
    if (mapped->map->kind == PROC_KIND_VDSO)
        return NULL;
    for (enum open_method method = BY_MAPPING; method < OPEN_METHODS; method++) {
        struct target_file file;
        const int error = open_by(mapped, method, &file);
        struct object *object = error ? NULL : object_of_file(&file);

        mapped->stuck = error == ETIMEDOUT;
        if (mapped->stuck || (method == BY_MAPPING && !error) ||
            (object && is_mapped_build(mapped, object)))
            return object;
        object_close(object);
    }
    return NULL;
}

static bool holds(const GElf_Phdr *segment, uint64_t address)
{
    return address - segment->p_vaddr < segment->p_filesz;
}

/* To read a page brings it into the process, so code is read only where tables lie among it. */
static bool is_wanted(struct object *head, const GElf_Phdr *segment)
{
    GElf_Phdr rules;

    if (segment->p_type != PT_LOAD)
        return segment->p_type == PT_DYNAMIC;
    return head->is_go || segment->p_offset == 0 || !(segment->p_flags & (PF_W | PF_X)) ||
           (object_segment(head, PT_GNU_EH_FRAME, &rules) && holds(segment, rules.p_vaddr));
}

static struct object *read_vdso(const struct mapped_object *mapped)
{
    const uint64_t size = MIN(mapped->map->end - mapped->map->start, LARGEST_IN_MEMORY);
    struct file_image image;

    if (!image_blank(&image, size))
        return NULL;
    read_memory(mapped, mapped->map->start, image.bytes, size);
    return object_of_image(&image);
}

struct object *mapped_object_read_memory(struct mapped_object *mapped)
{
    struct object *head = mapped->head;
    uint64_t left = LARGEST_IN_MEMORY;
    bool has_names = false;
    struct file_image image;
    GElf_Phdr segment;
    uint64_t bias;

    if (mapped->map->kind == PROC_KIND_VDSO)
        return read_vdso(mapped);
    if (!head || !object_bias(head, mapped->map, &bias) || !image_blank(&image, LARGEST_IN_MEMORY))
        return NULL;
    for (int i = 0; gelf_getphdr(head->elf, i, &segment); i++) {
        void *place = image_at(&image, segment.p_offset, segment.p_filesz);

        /* A core may have only the first page of the names, the last of which is then cut. */
        if (segment.p_type == PT_DYNAMIC && !has_names && !mapped->tid && place &&
            segment.p_filesz >= 2 * head->word_size) {
            memset(place, 0, 2 * head->word_size);
        } else if (place && segment.p_filesz <= left && is_wanted(head, &segment)) {
            const bool whole = read_memory(mapped, bias + segment.p_vaddr, place, segment.p_filesz);

            has_names |= whole && segment.p_type == PT_LOAD && segment.p_offset == 0;
            left -= segment.p_filesz;
        }
    }
    memcpy(image.bytes, head->image.bytes, HEAD_SIZE);
    struct object *object = object_of_image(&image);
    if (object)
        object->relocated_by = bias;
    return object;
}
