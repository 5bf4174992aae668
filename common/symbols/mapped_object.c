#include "symbols/mapped_object.h"

#include <sys/sysmacros.h>

#include "sources/live/live.h"
#include "symbols/module.h"

enum { HEAD_SIZE = 4096, LARGEST_IN_MEMORY = 1 << 28 };

static bool read_memory(const struct running *running, uint64_t address, void *buffer, size_t size)
{
    if (!running->stuck)
        return proc_read(running->proc, address, buffer, size) == 0;
    /* This read has a deadline. It is made by the helper that opens files, which the lock guards.
     */
    LOCK_MODULES;
    return target_memory_read(running->tid, address, buffer, size);
}

static int note_residence(const struct proc_pages *pages, void *resident)
{
    *(bool *)resident = pages->state & PROC_PAGE_RESIDENT;
    return 0;
}

struct object *read_head(const struct running *running)
{
    struct running careful = *running;
    bool resident = !running->tid;
    struct image image;

    if (!running->header || !image_blank(&image, HEAD_SIZE))
        return NULL;
    /* Nothing is yet known of the file system that would have to supply the page. */
    if (!resident)
        proc_walk_pages(running->proc, running->header, running->header + HEAD_SIZE, note_residence,
                        &resident);
    careful.stuck = !resident;
    /* Zeros are no ELF file. A part of the page, as a cut core has, would be another build's. */
    if (!read_memory(&careful, running->header, image.bytes, HEAD_SIZE))
        memset(image.bytes, 0, SELFMAG);
    forget_sections(&image);
    return object_of_image(&image);
}

void running_init(struct running *running, struct proc *proc, const struct proc_map *map,
                  uint64_t header)
{
    *running = (struct running){.proc = proc,
                                .tid = proc->source == &live_source ? live_of(proc)->alive_tid : 0,
                                .map = map,
                                .header = map->kind == PROC_KIND_VDSO ? map->start : header};
    running->head = read_head(running);
}

void running_deinit(struct running *running)
{
    object_close(running->head);
}

enum likeness running_likeness(const struct running *running, struct object *object)
{
    GElf_Phdr mapped;
    GElf_Phdr own;

    if (!running->head)
        return MAYBE_SAME_BUILD;
    for (int i = 0; gelf_getphdr(running->head->elf, i, &mapped); i++)
        if (mapped.p_type == PT_LOAD &&
            (!gelf_getphdr(object->elf, i, &own) || memcmp(&own, &mapped, sizeof(own)) != 0))
            return DIFFERENT_BUILD;
    if (running->head->id.length == 0)
        return MAYBE_SAME_BUILD;
    return same_build(&running->head->id, &object->id) ? SAME_BUILD : DIFFERENT_BUILD;
}

static bool is_running(const struct running *running, struct object *object)
{
    const struct target_file *file = &object->image.file;
    const enum likeness likeness = running_likeness(running, object);

    if (likeness != MAYBE_SAME_BUILD)
        return likeness == SAME_BUILD;
    /* On overlayfs and btrfs, which have no device of their own, stat and maps name two. */
    return file->inode == running->map->inode &&
           (file->device == running->map->device || major(running->map->device) == 0);
}

enum way { BY_MAPPING, BY_THEIR_PATH, BY_PROGRAM, BY_OUR_PATH, WAYS };

static int open_by(const struct running *running, enum way way, struct target_file *file)
{
    const char *path = running->map->path;

    if (way == BY_MAPPING)
        return target_file_of_map(running->tid, running->map, file);
    if (way == BY_PROGRAM)
        return target_file_of_program(running->tid, file);
    /* The kernel gives the path from our root if it can, as for a chroot. */
    return path ? target_file_open(way == BY_OUR_PATH ? 0 : running->tid, path, file) : ENOENT;
}

struct object *running_file(struct running *running)
{
    if (running->map->kind == PROC_KIND_VDSO)
        return NULL;
    for (enum way way = BY_MAPPING; way < WAYS; way++) {
        struct target_file file;
        const int error = open_by(running, way, &file);
        struct object *object = error ? NULL : object_of_file(&file);

        running->stuck = error == ETIMEDOUT;
        if (running->stuck || (way == BY_MAPPING && !error) ||
            (object && is_running(running, object)))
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

static struct object *read_vdso(const struct running *running)
{
    const uint64_t size = MIN(running->map->end - running->map->start, LARGEST_IN_MEMORY);
    struct image image;

    if (!image_blank(&image, size))
        return NULL;
    read_memory(running, running->map->start, image.bytes, size);
    return object_of_image(&image);
}

struct object *running_memory(struct running *running)
{
    struct object *head = running->head;
    uint64_t left = LARGEST_IN_MEMORY;
    bool has_names = false;
    struct image image;
    GElf_Phdr segment;
    uint64_t bias;

    if (running->map->kind == PROC_KIND_VDSO)
        return read_vdso(running);
    if (!head || !object_bias(head, running->map, &bias) || !image_blank(&image, LARGEST_IN_MEMORY))
        return NULL;
    for (int i = 0; gelf_getphdr(head->elf, i, &segment); i++) {
        void *place = image_at(&image, segment.p_offset, segment.p_filesz);

        /* A core may have only the first page of the names, the last of which is then cut. */
        if (segment.p_type == PT_DYNAMIC && !has_names && !running->tid && place &&
            segment.p_filesz >= 2 * head->word_size) {
            memset(place, 0, 2 * head->word_size);
        } else if (place && segment.p_filesz <= left && is_wanted(head, &segment)) {
            const bool whole =
                read_memory(running, bias + segment.p_vaddr, place, segment.p_filesz);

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
