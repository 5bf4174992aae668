/* An ELF core file: its container, and the decoder of each system's notes. */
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

/* Opens a core, which may be compressed, and takes the descriptor. */
int core_open(int fd, const char *path, struct proc **out);

/* Appends a mapping for each segment to the snapshot, for a core that has no better list. */
int maps_from_segments(struct snapshot *snapshot);
/* The first note of this owner and type, or NULL. */
const struct note *find_note(const struct core *core, const char *owner, uint32_t type);

/* One file for each system. The first that owns a core decodes it. */
struct core_decoder {
    bool (*owns)(const struct core *core);
    int (*decode)(const struct core *core);
};

extern const struct core_decoder illumos_decoder, freebsd_decoder, linux_decoder;
/* Picks the decoder, runs it and finishes the snapshot. */
int decode_core(const struct core *core);
