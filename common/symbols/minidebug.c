/* MiniDebugInfo: an ELF file of the symbols that .dynsym lacks, compressed with xz. */
#include <lzma.h>

#include "symbols/debug_files.h"

enum { LARGEST = 1 << 27 };

struct object *open_minidebug(struct object *object)
{
    struct section section;
    const uint8_t *packed =
        object_section(object, ".gnu_debugdata", &section) ? section_bytes(object, &section) : NULL;
    uint64_t memory_limit = LARGEST;
    size_t taken = 0;
    size_t made = 0;
    struct file_image image;

    if (!packed || !image_blank(&image, LARGEST))
        return NULL;
    const lzma_ret result =
        lzma_stream_buffer_decode(&memory_limit, 0, NULL, packed, &taken, section.header.sh_size,
                                  (uint8_t *)image.bytes, &made, LARGEST);
    if (result == LZMA_OK)
        return object_of_image(&image);
    if (result == LZMA_MEM_ERROR)
        note_shortage(ENOMEM);
    image_deinit(&image);
    return NULL;
}
