/* The parts of the decoder of FreeBSD's cores. */
#pragma once

#include "sources/elfcore/core.h"
#include "util/value.h"

enum freebsd_note {
    FREEBSD_PRSTATUS = 1,
    FREEBSD_FPREGSET,
    FREEBSD_PRPSINFO,
    FREEBSD_THRMISC = 7,
    FREEBSD_PROC,
    FREEBSD_FILES,
    FREEBSD_VMMAP,
    FREEBSD_GROUPS,
    FREEBSD_UMASK,
    FREEBSD_RLIMIT,
    FREEBSD_OSREL,
    FREEBSD_PSSTRINGS,
    FREEBSD_AUXV,
    FREEBSD_LWPINFO,
    FREEBSD_SEGBASES = 0x200,
    FREEBSD_XSTATE = 0x202,
};

enum { FREEBSD_AT_EXECPATH = 15, FREEBSD_AT_TIMEKEEP = 22 };

struct freebsd {
    const struct core *core;
    struct snapshot *snapshot;
    struct builder misc; /* status.misc */
    int release;         /* the kernel's, as in 1400008; -1 if it is not known */
    uint64_t page_size, ps_strings;
    uint64_t clock; /* an address in the page that the kernel shares with every process, or 0 */
};

/* Notes from FREEBSD_PROC to FREEBSD_LWPINFO open with the size of their structure. */
enum { STRUCT_SIZE_FIELD = 4 };

/* Takes the next of some records that each open with their own length. False at their end. */
static inline bool freebsd_next_record(struct reader *rest, size_t shortest, struct reader *record)
{
    const uint64_t length = read_unsigned(*rest, 0, 4);

    if (length < shortest || length > rest->size)
        return false;
    *record = reader_part(*rest, 0, length);
    *rest = reader_from(*rest, length);
    return true;
}

static inline uint64_t freebsd_product(uint64_t count, uint64_t unit)
{
    uint64_t product;

    return count == PROC_UNKNOWN || unit == PROC_UNKNOWN ||
                   __builtin_mul_overflow(count, unit, &product)
               ? PROC_UNKNOWN
               : product;
}

static inline struct proc_set freebsd_signals(struct reader reader, uint64_t offset)
{
    return read_set_of(reader, offset, 4, 4);
}

/* core.c: as read_text(), but an empty text gives NULL, for unknown. */
const char *freebsd_text(const struct freebsd *decoder, struct reader reader, uint64_t offset,
                         uint64_t size);
/* A device number as Linux writes it, from its 64-bit field or, before release 12, the other. */
uint64_t freebsd_device(struct reader reader, uint64_t offset, uint64_t narrow_offset);

/* names.c */
extern const struct system freebsd_system;
/* Fills in the code, and the address or sender from a siginfo_t. */
void freebsd_explain_signal(struct proc_fatal *fatal, struct reader info);

/* threads.c: reads the notes that each thread has a set of. */
int freebsd_read_threads(struct freebsd *decoder);
/* Each of these reads the payload of one note. */
int freebsd_read_proc(struct freebsd *decoder, struct reader records);
int freebsd_read_groups(struct freebsd *decoder, struct reader groups);
int freebsd_read_maps(struct freebsd *decoder, struct reader records);
int freebsd_read_files(struct freebsd *decoder, struct reader records);
