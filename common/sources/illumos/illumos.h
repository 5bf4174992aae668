/*
 * Decoders of the structures of illumos proc(5), for cores and for saved /proc directories. Each
 * takes a structure in the data model and byte order of its reader, which may be cut or have grown.
 */
#pragma once

#include "sources/illumos/fields.h"
#include "sources/snapshot/snapshot.h"

#define PSINFO_SIZE                                                                                \
    {                                                                                              \
        416, 336                                                                                   \
    }
#define STATUS_SIZE                                                                                \
    {                                                                                              \
        1680, 1136                                                                                 \
    }
#define LWPSINFO_SIZE                                                                              \
    {                                                                                              \
        128, 104                                                                                   \
    }
#define LWPSTATUS_SIZE                                                                             \
    {                                                                                              \
        1296, 800                                                                                  \
    }
#define USAGE_SIZE                                                                                 \
    {                                                                                              \
        504, 256                                                                                   \
    }
#define MAP_SIZE                                                                                   \
    {                                                                                              \
        104, 96                                                                                    \
    }
#define XMAP_SIZE                                                                                  \
    {                                                                                              \
        216, 152                                                                                   \
    }

/* Whether it is the page size of x86, or of SPARC. */
static inline bool is_base_page(uint64_t size)
{
    return size == 4096 || size == 8192;
}

struct extent {
    uint64_t start, size;
};

/* Where a thread's stacks are. */
struct thread_stacks {
    pid_t tid;
    uint64_t ustack, oldcontext; /* addresses in the process */
    struct extent alternate;
};

/* The names that a system has for its privileges. They differ between releases. */
struct privilege_names {
    struct vector names; /* of const char * */
    struct reader basic; /* a set */
};

/* What is kept between one structure and the next. */
struct illumos {
    struct snapshot *snapshot;
    struct arena *arena; /* the snapshot's */
    bool is_core;
    struct builder misc;         /* status.misc */
    struct saved_thread *thread; /* the one that the last structure was about */
    struct extent heap, stack;
    struct vector stacks; /* of struct thread_stacks */
    uint64_t argv;
    int signal; /* in the wait status */
    struct privilege_names privileges;
};

/* Returns 0; or EBADMSG, with no message, if the structure was damaged and only partly read; or
 * another error. */
typedef int illumos_decode(struct illumos *, struct reader);

/* process.c */
void illumos_start(struct illumos *illumos, struct snapshot *snapshot);
/* Turns the EBADMSG of a decoder into a warning about `what`. */
int illumos_tolerate(struct illumos *illumos, int error, const char *what);
/* Works out what needs several structures, or memory. The mappings and segments must be there. */
int illumos_finish(struct illumos *illumos);
void illumos_end(struct illumos *illumos);
#define AUTO_ILLUMOS __attribute__((cleanup(illumos_end)))
/* psinfo comes before status and usage, and status before upanic. */
illumos_decode illumos_decode_psinfo, illumos_decode_status, illumos_decode_auxv,
    illumos_decode_sigact, illumos_decode_watch;
illumos_decode illumos_decode_utsname, illumos_decode_platform, illumos_decode_zonename,
    illumos_decode_content, illumos_decode_cwd, illumos_decode_upanic;

/* threads.c. The last two are about `thread`, and come after its lwpstatus. */
illumos_decode illumos_decode_lwpsinfo, illumos_decode_lwpstatus, illumos_decode_lwpname,
    illumos_decode_xregs, illumos_decode_spymaster;
/* Says of which signal the process died, if the lwpstatus of its representative tells of one. */
void illumos_take_fatal_signal(struct illumos *illumos, struct reader lwpstatus);
void illumos_set_thread_name(struct illumos *illumos, struct reader name);

/* prpsinfo_t and prstatus_t, which /proc had before these. The second only fills a gap. */
illumos_decode illumos_decode_old_psinfo, illumos_decode_old_status;

/* usage.c */
illumos_decode illumos_decode_usage, illumos_decode_lwpusage;
void illumos_finish_usage(struct illumos *illumos);

/* credentials.c. The names come before the privileges. */
illumos_decode illumos_decode_cred, illumos_decode_priv_names, illumos_decode_priv,
    illumos_decode_secflags;
/* NULL if the source does not have the names. */
const char *illumos_privilege_name(const struct illumos *illumos, size_t number);

/* maps.c. map comes before xmap. The `name` of a file's mapping is its entry in object/. */
illumos_decode illumos_decode_map, illumos_decode_rmap, illumos_decode_xmap,
    illumos_decode_pagedata;

/* labels.c: says which mappings are objects, the heap and stacks. */
int illumos_label_maps(struct illumos *illumos);

/* descriptors.c */
illumos_decode illumos_decode_fdinfo, illumos_decode_core_fdinfo;
