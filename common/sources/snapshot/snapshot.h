/*
 * A process as some files describe it. Decoders fill the records, and one source serves them.
 * Every record starts as unknown, so a decoder sets only what it has read.
 */
#pragma once

#include "arch/cpu.h"
#include "process/source.h"
#include "process/unknown.h"
#include "util/cache.h"
#include "util/names.h"
#include "util/reader.h"

/* The records of a thread that is the first to differ from the main one in some way. */
struct thread_state {
    pid_t tid;
    const struct proc_cred *cred;
    const struct proc_priv *priv;
    const struct proc_secflags *secflags;
    const struct proc_fs *fs;
    const struct proc_namespaces *namespaces;
    const char *cgroup;
    bool has_fds; /* its table of descriptors was saved too */
};

struct saved_state {
    uint64_t key; /* the thread's id */
    const struct thread_state *state;
    struct vector fds; /* of struct proc_fdinfo */
};

extern const struct proc_namespaces unknown_namespaces;

struct saved_thread {
    uint64_t key; /* its id */
    struct proc_lwpsinfo info;
    struct proc_lwpstatus status;
    struct proc_call call; /* room for status.call to point to */

    bool kernel_worker; /* as for io_uring: it has no user registers */

    const struct proc_sharing *sharing; /* NULL if the file does not say */
    bool has_other_cred;                /* than the main thread */

    /* For the unwinder: in Linux's order, whatever the system. No `cpu` if they are not known. */
    struct registers registers;
    uint64_t lacking;            /* bit n: register n is only a placeholder */
    struct vector_state vectors; /* with Linux's layouts */
    struct vector shown; /* of struct proc_register, for output; if empty, `registers` is shown */
};

/* Where the file has some of the process's memory. */
struct segment {
    uint64_t end, start; /* the end is the key */
    uint64_t offset;
    uint64_t present; /* how many bytes from its start are in the file */
    unsigned flags;   /* PROC_MAP_READ, PROC_MAP_WRITE and PROC_MAP_EXEC */
    uint32_t elf_flags;
};

/* The symbol table that a core carries for the object whose first mapping is at `address`. */
struct saved_symbols {
    uint64_t address;
    bool dynamic;
    uint64_t table_offset, table_size, names_offset, names_size; /* in the file */
};

/* What a snapshot may lack altogether. A query for it fails with ENOTSUP, and says so. */
enum part {
    PART_USAGE,
    PART_LUSAGE,
    PART_MAPS,
    PART_XMAPS, /* resident sizes */
    PART_RMAPS, /* reserved ranges */
    PART_PAGES,
    PART_FDS,
    PART_SIGACT,
    PART_WATCH,
    PART_AUXV,
    PARTS
};

struct snapshot {
    struct proc *proc;
    struct arena arena; /* all that the records point to */
    const struct system *system;
    const char *kind;         /* for messages: "a kernel core", "this directory" */
    const char *maps_warning; /* for whoever asks for the mappings */
    bool has[PARTS];
    const char *remedy[PARTS]; /* follows "KIND has no descriptor list; ", or NULL */

    struct proc_psinfo psinfo;
    struct proc_status status;
    struct proc_cred cred;
    struct proc_priv priv;
    struct proc_secflags secflags;
    struct proc_usage usage;
    struct proc_fs fs;
    struct proc_namespaces namespaces;
    const char *executable;        /* its path, or NULL */
    uint64_t envp;                 /* the address of the initial environment's vector */
    const char *const *split_argv; /* psinfo.argv, if that was made from a cut command line */

    struct vector threads; /* of struct saved_thread *, in the order of their first mention */
    struct cache thread_by_id;
    struct vector states;  /* of struct saved_state, by id */
    struct vector auxv;    /* of struct proc_aux */
    struct vector lusage;  /* of struct proc_usage */
    struct vector maps;    /* of struct proc_map, with their xmap if that is known */
    struct vector rmaps;   /* of struct proc_map; if it is empty, `maps` stands for it */
    struct vector pages;   /* of struct proc_pages, by address */
    struct vector fds;     /* of struct proc_fdinfo */
    struct vector limits;  /* of struct proc_rlimit */
    struct vector sigact;  /* of struct proc_sigact */
    struct vector watch;   /* of struct proc_watch */
    struct vector symbols; /* of struct saved_symbols */

    int fd;                 /* the file that `segments` and `symbols` refer to, or -1 */
    struct vector segments; /* of struct segment, by address */
    bool big_endian;
};

extern const struct source core_source, procdir_source;

/* Makes a handle with one of those sources. proc_close() frees all of the snapshot. */
int snapshot_create(const struct source *source, const char *path, struct snapshot **out);
/* Sorts the lists, and works out what follows from the rest. A decoder's caller ends with this. */
int snapshot_finish(struct snapshot *snapshot);
/* NULL for a handle of any other source. */
struct snapshot *snapshot_of(const struct proc *proc);

/* The thread with this id, which is added if it is new. NULL when memory is out. */
struct saved_thread *snapshot_thread(struct snapshot *snapshot, pid_t tid);
/* Adds to `shown`. The name is not copied. */
int show_register(struct snapshot *snapshot, struct saved_thread *thread, const char *name,
                  struct reader bytes, bool general);
/* The same for the floating-point and vector registers of a thread whose CPU is known. */
int show_vector_registers(struct snapshot *snapshot, struct saved_thread *thread,
                          const struct vector_state *state);
/* Says that the process died of a signal; the caller fills in what else it knows. */
struct proc_fatal *snapshot_fatal(struct snapshot *snapshot, int signal, pid_t tid);
/* "SEGV_MAPERR" in words, or NULL. snapshot_finish() gives them to a signal that has none. */
const char *cause_of_code(const char *code);
/* Appends the entries of an auxiliary vector whose types are `type_size` bytes wide. */
int snapshot_add_auxv(struct snapshot *snapshot, struct reader vector, size_t type_size);
/* 0 if there is no such entry. */
uint64_t snapshot_aux(const struct snapshot *snapshot, uint64_t type);
/* The names of the bits that are set, ending with NULL. */
const char *const *flag_names(struct arena *arena, const struct name *table, uint64_t bits);
/* Sets argv from the start of a command line, as ps(1) shows it. */
void snapshot_split_arguments(struct snapshot *snapshot, const char *line);

/* The mapping of a sorted list that holds an address, or NULL. */
struct proc_map *map_holding(const struct vector *maps, uint64_t address);

/* memory.c: these read what the file holds, and need `segments` and status.word_size. */
const struct segment *snapshot_segment(const struct snapshot *snapshot, uint64_t address);
/* Returns how many bytes were there. */
size_t snapshot_read(const struct snapshot *snapshot, uint64_t address, void *buffer, size_t size);
/* PROC_UNKNOWN if it is not there. */
uint64_t snapshot_word(const struct snapshot *snapshot, uint64_t address);
/* NULL unless all of it is there. */
const char *snapshot_string(struct snapshot *snapshot, uint64_t address);
/* A vector of pointers to strings that ends with NULL, such as argv. NULL unless all is there. */
const char *const *snapshot_strings(struct snapshot *snapshot, uint64_t address);
