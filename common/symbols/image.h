/*
 * Our own copy of a file, filled as its parts are asked for. What has been read never changes, and
 * reading it never faults, whatever becomes of the file.
 */
#pragma once

#include "kernel/target_file.h"

struct file_image {
    char *bytes;
    uint64_t size;
    struct target_file file; /* has no mapping if the image's maker fills it */
    uint8_t *loaded;         /* a flag for each chunk */
    uint64_t bytes_read, mapped;
};

/* Takes the file, also when it fails. */
bool image_of_file(struct file_image *image, struct target_file *file);
/* Zeros, for the caller to fill. */
bool image_blank(struct file_image *image, uint64_t size);
void image_deinit(struct file_image *image);
bool image_spans(const struct file_image *image, uint64_t offset, uint64_t size);
/* NULL unless all of it is there. */
void *image_at(struct file_image *image, uint64_t offset, uint64_t size);
/* Where in the image a byte is; PROC_UNKNOWN if it is elsewhere. */
uint64_t image_offset(const struct file_image *image, const void *byte);
bool image_copy(struct file_image *image, uint64_t offset, void *out, size_t size);
/* The same, for bytes that are wanted only once: they are not kept. */
bool image_read_uncached(const struct file_image *image, uint64_t offset, void *out, size_t size);
/* NULL unless it ends before `end`. */
const char *image_string(struct file_image *image, uint64_t offset, uint64_t end);
