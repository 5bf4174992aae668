/* How records are stored in pcore's note. The tables of layouts.c drive both the writer and the
 * reader. This is a stored format: see docs/pcore-note.md before changing it. */
#pragma once

#include "sources/snapshot/snapshot.h"

#define PCORE_OWNER "proctools"
#define PCORE_UNLIMITED "unlimited"
enum { PCORE_NOTE = 0x50434f52, PCORE_MAJOR = 1, PCORE_MINOR = 4, PCORE_HEADER_SIZE = 2 };

/* The major types of CBOR, RFC 8949, and its simple values. */
enum cbor_type {
    CBOR_UNSIGNED,
    CBOR_NEGATIVE,
    CBOR_BYTES,
    CBOR_TEXT,
    CBOR_ARRAY,
    CBOR_MAP,
    CBOR_TAG,
    CBOR_SIMPLE
};
enum { CBOR_FALSE = 20, CBOR_TRUE, CBOR_NULL };
/* In the low bits of an item's first byte: the argument follows, in 1, 2, 4 or 8 bytes. */
enum { CBOR_FOLLOWS_1 = 24, CBOR_FOLLOWS_2, CBOR_FOLLOWS_4, CBOR_FOLLOWS_8, CBOR_TYPE_SHIFT = 5 };

enum stored_kind {
    STORED_UNSIGNED, /* with PROC_UNKNOWN and PROC_UNLIMITED */
    STORED_BITS,     /* unsigned, with no value reserved for unknown; 0 if absent */
    STORED_NATURAL,  /* a signed member that is unknown when negative */
    STORED_SIGNED,   /* an int that is unknown as PROC_NICE_UNKNOWN */
    STORED_BOOL,
    STORED_LETTER,
    STORED_STRING, /* from the target: any bytes but NUL */
    STORED_WORD,   /* a name of ours, which tools print unescaped: printable ASCII */
    STORED_BYTES,  /* a pointer, with its length in `count` */
    STORED_CHOICE, /* an enum, by name */
    STORED_FLAGS,  /* bits, as an array of names */
    STORED_SIGNALS,
    STORED_STRINGS, /* a vector that ends with NULL */
    STORED_INNER,   /* a record within this one */
    STORED_POINTER, /* to a record */
    STORED_LIST,    /* a pointer to `count` records */
    STORED_ARRAY,   /* room within this record, of which `count` is in use */
    STORED_CHAIN,   /* struct proc_value, linked by `next` */
    STORED_KINDS
};

struct member_place {
    size_t offset, size;
};

struct stored_member {
    const char *name;
    enum stored_kind kind;
    struct member_place at;
    const struct name *names;
    const struct stored_layout *layout;
    struct member_place count; /* an int, which is -1 if unknown, or a size_t */
};

enum stored_shape {
    SHAPE_MAP,
    SHAPE_ROW,  /* an array of the members in order, for what is small and numerous */
    SHAPE_BARE, /* its one member */
};

struct stored_layout {
    size_t size;
    enum stored_shape shape;
    const struct stored_member *members;
    size_t nmembers;
    /* Makes a record that has been read safe to print. False if it has to be dropped. */
    bool (*validate)(void *record);
};

struct pcore_thread {
    struct proc_lwpsinfo info;
    struct proc_lwpstatus status;
};

struct pcore_sharing {
    struct proc_sharing row;
    int count; /* of the aspects that are stored */
};

/* A descriptor in the table that a thread has for itself. */
struct pcore_thread_fd {
    pid_t tid;
    const struct proc_fdinfo *file;
};

/* The whole note. A list whose count is negative is absent. */
struct pcore_records {
    struct proc_psinfo psinfo;
    struct proc_status status;
    struct proc_cred cred;
    struct proc_priv priv;
    struct proc_secflags secflags;
    struct proc_fs fs;
    const struct proc_usage *usage;
    const char *executable;
    uint64_t stack_floor;
    int nlimits, nthreads, nlusage, nmaps, nfds, nunstopped, nkernel_workers;
    const struct proc_rlimit *limits;
    const struct pcore_thread *threads;
    const struct proc_usage *lusage;
    const struct proc_map *maps;
    const struct proc_fdinfo *fds;
    const pid_t *unstopped, *kernel_workers;
    struct proc_namespaces namespaces;
    int nsharing, nthread_states, nthread_fds;
    const struct pcore_sharing *sharing;
    const struct thread_state *thread_states;
    const struct pcore_thread_fd *thread_fds;
};

/* The members of the note itself, in the order of its layout. */
enum pcore_section {
    SECTION_PSINFO,
    SECTION_STATUS,
    SECTION_CRED,
    SECTION_PRIV,
    SECTION_SECFLAGS,
    SECTION_FS,
    SECTION_USAGE,
    SECTION_EXECUTABLE,
    SECTION_STACK_FLOOR,
    SECTION_LIMITS,
    SECTION_THREADS,
    SECTION_LUSAGE,
    SECTION_MAPS,
    SECTION_FDS,
    SECTION_UNSTOPPED,
    SECTION_KERNEL_WORKERS,
    SECTION_NAMESPACES,
    SECTION_SHARING,
    SECTION_THREAD_STATES,
    SECTION_THREAD_FDS,
    SECTIONS
};

extern const struct stored_layout pcore_layout;

/* An integer member of 1, 4 or 8 bytes. */
static inline uint64_t load_number(const void *record, struct member_place at)
{
    const void *member = (const char *)record + at.offset;

    return at.size == sizeof(uint64_t)   ? *(const uint64_t *)member
           : at.size == sizeof(uint32_t) ? *(const uint32_t *)member
                                         : *(const uint8_t *)member;
}

static inline int64_t load_signed(const void *record, struct member_place at)
{
    const uint64_t number = load_number(record, at);

    return at.size == sizeof(int32_t) ? (int32_t)number : (int64_t)number;
}

static inline bool is_printable(const char *text, size_t length)
{
    for (size_t i = 0; i < length; i++)
        if (text[i] < ' ' || text[i] > '~')
            return false;
    return true;
}

/* decode.c: sets the members that the bytes hold. EBADMSG if they are not well formed. */
int pcore_decode(struct reader bytes, struct arena *arena, struct pcore_records *records);
