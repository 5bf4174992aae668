#include "symbols/image.h"

#include <sys/mman.h>

enum { CHUNK = 1 << 12, LONGEST_STRING = 1 << 16 };
/* A sparse file can claim any size at no cost to its maker. */
#define LARGEST_IMAGE (UINT64_C(1) << 36)
#define MOST_LOADED (UINT64_C(1) << 31)

/* A chunk of zeros ends any string that a library reads past the end. */
static size_t room_for(uint64_t size)
{
    return size + CHUNK;
}

bool image_blank(struct file_image *image, uint64_t size)
{
    char *bytes = size > LARGEST_IMAGE ? MAP_FAILED
                                       : mmap(NULL, room_for(size), PROT_READ | PROT_WRITE,
                                              MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    *image = (struct file_image){0};
    if (bytes == MAP_FAILED)
        return false;
    /* Most of it is never touched. */
    madvise(bytes, room_for(size), MADV_NOHUGEPAGE);
    *image = (struct file_image){bytes, size, .loaded = NULL};
    return true;
}

bool image_of_file(struct file_image *image, struct target_file *file)
{
    const bool made =
        image_blank(image, file->size) && (image->loaded = calloc(file->size / CHUNK + 1, 1));

    image->file = *file;
    *file = (struct target_file){0};
    if (!made)
        image_deinit(image);
    return made;
}

void image_deinit(struct file_image *image)
{
    if (image->bytes)
        munmap(image->bytes, room_for(image->size));
    target_file_close(&image->file);
    free(image->loaded);
    *image = (struct file_image){0};
}

static bool load(struct file_image *image, uint64_t chunk, uint64_t count)
{
    /* The kernel maps the neighbours of a page with it. */
    enum { MAPPED_AROUND = 1 << 16, MOST_MAPPED = 1 << 18 };
    const uint64_t end = MIN((chunk + count) * CHUNK, image->size);

    if (end - chunk * CHUNK > MOST_LOADED - image->bytes_read)
        return false;
    for (uint64_t at = chunk * CHUNK, size; at < end; at += size) {
        size = MIN(MOST_MAPPED, end - at);
        if (!target_file_read(&image->file, at, image->bytes + at, size))
            return false;
        image->bytes_read += size;
        image->mapped += size + MAPPED_AROUND;
        /*
         * Drop the mapped pages that have been copied, or our resident size would count them twice.
         */
        if (image->mapped >= MOST_MAPPED) {
            madvise(image->file.mapping, image->size, MADV_DONTNEED);
            image->mapped = 0;
        }
    }
    memset(image->loaded + chunk, true, count);
    return true;
}

bool image_spans(const struct file_image *image, uint64_t offset, uint64_t size)
{
    return image->bytes && offset <= image->size && size <= image->size - offset;
}

void *image_at(struct file_image *image, uint64_t offset, uint64_t size)
{
    if (!image_spans(image, offset, size))
        return NULL;
    const uint64_t end = image->loaded && size ? howmany(offset + size, CHUNK) : 0;

    for (uint64_t chunk = offset / CHUNK, count; chunk < end; chunk += count + 1) {
        for (count = 0; chunk + count < end && !image->loaded[chunk + count];)
            count++;
        if (count > 0 && !load(image, chunk, count))
            return NULL;
    }
    return image->bytes + offset;
}

uint64_t image_offset(const struct file_image *image, const void *byte)
{
    const uint64_t offset = (uintptr_t)byte - (uintptr_t)image->bytes;

    return offset < image->size ? offset : PROC_UNKNOWN;
}

bool image_copy(struct file_image *image, uint64_t offset, void *out, size_t size)
{
    const void *bytes = image_at(image, offset, size);

    if (bytes)
        memcpy(out, bytes, size);
    return bytes;
}

bool image_read_uncached(const struct file_image *image, uint64_t offset, void *out, size_t size)
{
    if (image->loaded)
        return target_file_read(&image->file, offset, out, size);
    if (!image_spans(image, offset, size))
        return false;
    memcpy(out, image->bytes + offset, size);
    return true;
}

const char *image_string(struct file_image *image, uint64_t offset, uint64_t end)
{
    end = MIN(end, image->size);
    for (uint64_t at = offset, size; at < end && at - offset < LONGEST_STRING; at += size) {
        size = MIN(end - at, CHUNK - at % CHUNK);
        const char *piece = image_at(image, at, size);

        if (!piece || memchr(piece, '\0', size))
            return piece ? image->bytes + offset : NULL;
    }
    return NULL;
}
