/* Tells the data model and byte order of saved /proc files, which none of them records. */
#pragma once

#include "util/reader.h"

enum { FILE_SAMPLE_BYTES = 512 };

/* The start of a file, and its whole size. */
struct file_sample {
    uint8_t bytes[FILE_SAMPLE_BYTES];
    size_t length;
    uint64_t size;
};

/* Gives false if the directory has no such file. */
typedef bool file_sample_reader(void *context, const char *name, struct file_sample *out);

/* Sets the word size and byte order of `model`. False if no file looks like one of illumos. */
bool illumos_find_model(file_sample_reader *read, void *context, struct reader *model);
