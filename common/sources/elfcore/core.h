/* An ELF core file: its container, and what the decoders of each system's notes share. */
#pragma once

#include <gelf.h>

#include "sources/snapshot/snapshot.h"

struct note {
    const char *owner; /* "CORE", "LINUX", "FreeBSD", ... */
    uint32_t type;
    struct reader data; /* lasts only while the core is decoded */
};

struct core {
    struct snapshot *snapshot; /* has the segments, the word size and the name of the CPU */
    Elf *elf;                  /* for sections; NULL if there is no file, as under a fuzzer */
    GElf_Ehdr header;
    uint64_t size;
    const struct cpu *cpu; /* NULL for one that we do not know */
    const struct note *notes;
    size_t nnotes;
};

/* Fills in core->snapshot from the notes. */
typedef int core_decode(const struct core *core);

/* Reads the segments and notes of a core, which may be compressed, and passes them to `decode`.
 * Takes over the descriptor. */
int elfcore_open(int fd, const char *path, core_decode *decode, struct proc **out);

/* Appends a mapping for each segment to the snapshot, for a core that has no better list. */
int core_maps_from_segments(struct snapshot *snapshot);
/* The first note of this owner and type, or NULL. */
const struct note *core_find_note(const struct core *core, const char *owner, uint32_t type);

/* Each system's folder has one of these. query/core_formats.c chooses among them. */
struct core_decoder {
    bool (*owns)(const struct core *core); /* whether the core is of this system */
    core_decode *decode;
};
