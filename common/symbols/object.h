/* An ELF file in an image. libelf is shown a part only once that has been loaded. */
#pragma once

#include <gelf.h>

#include "symbols/image.h"

struct build_id {
    size_t length; /* 0 if there is none */
    uint8_t bytes[64];
};

struct build_id_text {
    char text[2 * sizeof(((struct build_id *)0)->bytes) + 1];
};
struct build_id_text build_id_text(const struct build_id *id);

struct object {
    struct file_image image;
    Elf *elf;
    size_t word_size;
    struct build_id id;
    bool is_go;
    uint64_t relocated_by; /* of one that was read from memory */
};

struct section {
    Elf_Scn *handle;
    GElf_Shdr header;
    const char *name;
};

/* These take what they are given, and return NULL unless it is an ELF file of our byte order. */
struct object *object_of_image(struct file_image *image);
struct object *object_of_file(struct target_file *file);
/* Whether it is an ELF file that those refuse for its byte order. */
bool has_other_byte_order(const struct target_file *file);
/* Clears the header's mention of sections, for an image that lacks them. */
void image_forget_sections(struct file_image *image);
void object_close(struct object *object);

static inline void cleanup_object(struct object **object)
{
    object_close(*object);
}
#define AUTO_OBJECT __attribute__((cleanup(cleanup_object)))

/* Steps from a zeroed section through those that have content. */
bool object_next_section(struct object *object, struct section *section);
bool object_section(struct object *object, const char *name, struct section *out);
bool object_has_section(struct object *object, const char *name);
/* Whether its sections of code have been emptied, as those of a debug file are. */
bool object_is_debug_only(struct object *object);
void *section_bytes(struct object *object, const struct section *section);

bool object_segment(struct object *object, uint32_t type, GElf_Phdr *out);
bool object_segment_at(struct object *object, uint64_t address, GElf_Phdr *out);
/* Where in the file an address is; PROC_UNKNOWN if nowhere. */
uint64_t object_offset(struct object *object, uint64_t address);
/* An array in the file, for the gelf functions. */
Elf_Data *object_array(struct object *object, uint64_t offset, uint64_t size, Elf_Type type);
/* An address as it was before the run-time linker moved it, if it did. */
uint64_t object_unrelocated(const struct object *object, uint64_t address);
/* The value of a tag of the dynamic section, or 0. */
uint64_t object_dynamic(struct object *object, int64_t tag);
/* For a tag whose value may be 0. */
bool object_has_dynamic(struct object *object, int64_t tag);
/* Where the object's own addresses put the start of its file. */
uint64_t object_base(struct object *object);
/* By how much an executable mapping shifts the object's addresses. */
bool object_bias(struct object *object, const struct proc_map *map, uint64_t *bias);

static inline bool same_build(const struct build_id *a, const struct build_id *b)
{
    return a->length > 0 && a->length == b->length && memcmp(a->bytes, b->bytes, a->length) == 0;
}
