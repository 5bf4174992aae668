/* Tables of offsets, and what reads a structure by them. */
#pragma once

#include "sources/illumos/names.h"
#include "util/reader.h"
#include "util/value.h"

/* An offset or a size in each data model. */
struct model_offset {
    uint16_t lp64, ilp32;
};

static inline size_t at(struct reader structure, struct model_offset place)
{
    return by_model(structure, place.lp64, place.ilp32);
}

/* What a field is in the file, and what it becomes. */
enum field_type {
    FIELD_INT,     /* int */
    FIELD_ID,      /* 32 bits without a sign: uint64_t */
    FIELD_WORD,    /* a long or a pointer: uint64_t */
    FIELD_WIDE,    /* 64 bits in both models: uint64_t */
    FIELD_KIB,     /* a long: uint64_t, in bytes */
    FIELD_DEVICE,  /* dev_t: uint64_t, as makedev() gives it */
    FIELD_TIME,    /* timestruc_t: uint64_t, in nanoseconds */
    FIELD_SIGNALS, /* sigset_t: struct proc_set */
};

struct illumos_field {
    struct model_offset place;
    enum field_type type;
    size_t member; /* its offset in the record */
};

/* Sets the members of a record. Those whose fields are cut off are left as they are. */
void illumos_copy_fields(struct reader structure, const struct illumos_field *fields, size_t count,
                         void *record);
#define COPY_FIELDS(structure, fields, record)                                                     \
    illumos_copy_fields(structure, fields, COUNT(fields), record)

/* Visits the entries after a prheader_t. Returns EBADMSG, after those that are whole, if the header
 * does not agree with them. */
int illumos_walk_entries(struct reader file, struct model_offset least,
                         int (*visit)(void *, struct reader), void *context);

/* The name of a number, or else one such as "SYS#300". */
const char *illumos_name_or_label(struct arena *arena, const char *name, const char *stem,
                                  int number);
