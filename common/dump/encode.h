/* Writes pcore's note, a section at a time, from the same tables that read it. */
#pragma once

#include "dump/buffer.h"
#include "sources/pcore/format.h"

struct note_section {
    struct buffer bytes;
    size_t count;
    bool present;
};

struct note_writer {
    struct note_section sections[SECTIONS];
};

/* Makes a section present, and empty. */
void note_writer_begin(struct note_writer *writer, enum pcore_section section);
/* Adds a record to a list, or gives any other section its value: a record, or a plain member. */
void note_writer_add(struct note_writer *writer, enum pcore_section section, const void *item);
/* Appends the note's contents. */
void note_writer_finish(const struct note_writer *writer, struct buffer *out);
void note_writer_deinit(struct note_writer *writer);
