/* The compressed forms in which cores are stored, behind one interface. */
#pragma once

#include "util/util.h"

/* The input and output of a codec. Each step advances `in` and `out` past what it has used. */
struct codec_buffers {
    const uint8_t *in, *in_end;
    uint8_t *out, *out_end;
};

enum step_result { STEP_CONTINUES, STEP_AT_END, STEP_DAMAGED };

struct codec {
    const char *name;              /* NULL for the one that only copies */
    struct codec_library *library; /* NULL if none has to be loaded */
    uint8_t magic[6];
    size_t magic_size;
    void *(*create)(void); /* NULL when memory is out */
    /* After STEP_AT_END another stream may follow, as when files have been concatenated. */
    enum step_result (*step)(void *state, struct codec_buffers *buffers);
    void (*destroy)(void *state);
};

/* The codec of a file that starts with these bytes. For any other file, one that only copies. */
const struct codec *codec_for(const uint8_t *start, size_t size);
/* Must succeed before any of the codec's functions is called. It fails if the library is missing,
 * or lacks a function that we need. */
int codec_load(const struct codec *codec);
