/* Tells the data model and byte order of saved /proc files, which none of them records. */
#pragma once

#include "util/reader.h"

enum { WITNESS_BYTES = 512 };

/* The start of a file, and its whole size. */
struct testimony {
    uint8_t bytes[WITNESS_BYTES];
    size_t length;
    uint64_t size;
};

/* Gives false if the directory has no such file. */
typedef bool witness_reader(void *context, const char *name, struct testimony *out);

/* Sets the word size and byte order of `model`. False if no file looks like one of illumos. */
bool find_model(witness_reader *read, void *context, struct reader *model);
