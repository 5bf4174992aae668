/*
 * Writing the core of a live process. Records are gathered while it runs. It is stopped for its
 * registers and the memory that it could change. What files hold is copied once it runs again.
 */
#pragma once

#include "arch/cpu.h"
#include "dump/encode.h"
#include "probes/threads.h"
#include "sources/live/live.h"

/* A file that the process maps. */
struct mapped_file {
    uint64_t key; /* a hash of the device and the inode */
    uint64_t device, inode;
    bool is_object; /* some of it is mapped as code */
    bool tried;
    int fd; /* O_PATH, or -1 if its pages can be had only through the process */
};

/* How much of a mapping a core holds. */
enum region_extent {
    EXTENT_NONE,
    EXTENT_IF_WRITTEN, /* all, if the process has written to any of its pages */
    EXTENT_ALL,
};

struct dump_region {
    struct proc_map map; /* without xmap */
    struct mapped_file *file;
    bool excluded; /* by MADV_DONTDUMP, or as a device's memory */
    bool shared;   /* a write to it would reach the file */
    bool hugetlb;
    bool written; /* it had pages of its own, before the stop */
    uint64_t rss;
    enum region_extent extent;
    bool header; /* it starts with an ELF header, so its first page is wanted */
};

/* A PT_LOAD. Its offset counts from where the memory starts in the core. */
struct load_segment {
    uint64_t start, end, offset, size;
    unsigned flags;
};

enum piece_origin {
    FROM_OWN_PAGES,    /* anonymous pages that only this process maps */
    FROM_MAPPED_PAGES, /* other pages that it has, resident or swapped */
    FROM_FAULTS,       /* pages of a file, which have to be brought into the process */
    FROM_SHARED_FILE,
    FROM_PRIVATE_FILE, /* the process cannot change it, so it is read after the stop */
};

/* Bytes to copy, no more than PIECE_SIZE. What no piece covers is a hole. */
struct copy_piece {
    uint64_t address, offset;
    const struct dump_region *region;
    uint32_t size;
    enum piece_origin origin;
};
enum { PIECE_SIZE = 1 << 20 };

struct dumped_thread {
    uint64_t key; /* its id */
    uint64_t user_time, sys_time, pending;
};

struct dump {
    struct proc *proc;
    unsigned execs; /* proc->execs at the start, to notice an exec */
    const struct cpu *cpu;
    uint64_t page;
    struct arena arena;
    struct proc_psinfo psinfo;
    struct note_writer note;
    struct vector threads;    /* of struct dumped_thread, by id */
    struct vector left_alone; /* of struct left_alone */
    struct thread_table table;
    struct buffer thread_notes;
    /* The notes of the process go after this many bytes of thread_notes. */
    size_t first_status_size;

    unsigned filter; /* coredump_filter */
    struct cache files;
    struct vector open_files; /* of int */
    struct vector regions, loads;
    struct vector pieces, later_pieces; /* to copy during the stop, and after it */
    uint64_t memory_offset, memory_size;
    uint64_t unreachable; /* shared memory that is left as zeros */
    uint64_t growth;      /* untouched memory that is read, since it cannot be told from the rest */

    int fd;
    struct vector workers; /* of pid_t: those that have ended or been killed, to be reaped */
    uint64_t total, done;
    proc_dump_progress *progress;
    void *context;
    struct proc_dump *result;
};

/* records.c: all of the note but the mappings. */
int dump_gather_records(struct dump *dump);

/* Keeps the file of a descriptor closed if that holds a lease. */
void dump_spare_lease(struct dump *dump, const struct proc_fdinfo *file);

/* thread_states.c */
int dump_gather_thread_states(struct dump *dump);

/* regions.c */
int dump_gather_regions(struct dump *dump);
/* Never opens this file, so its pages are read only through the process's memory. */
void dump_keep_file_closed(struct dump *dump, uint64_t device, uint64_t inode);
/* During the stop: gathers them again if they have changed. */
int dump_confirm_regions(struct dump *dump);

/* plan.c: during the stop, makes the loads and pieces. */
int dump_plan_memory(struct dump *dump);

/* residence.c: for a kernel without pagemap. */
/* Adds the runs of pages that make up a region. What may have been touched counts as resident. */
int dump_infer_pages(struct dump *dump, const struct dump_region *region, struct vector *runs);
/* Before the memory is copied: warns of what that will add to the process, or refuses. */
int dump_check_growth(struct dump *dump);

/* threads.c */
int dump_stop_threads(struct dump *dump);
int dump_gather_registers(struct dump *dump);

/* unstopped.c: the threads that are left alone, or are stuck. */
/* Before the stop: does the slow part of reading such a thread, if there is going to be one. */
int dump_prepare_unstopped(struct dump *dump);
/* Makes the thread's notes, and returns how many of its registers they have. */
enum extent_of_registers { NO_REGISTERS, PC_AND_SP, GENERAL_REGISTERS };
enum extent_of_registers dump_add_unstopped(struct dump *dump, pid_t tid);
/* Lists those that the attach has left alone, by id. */
int dump_list_left_alone(struct dump *dump);
int dump_warn_of_left_alone(struct dump *dump, enum extent_of_registers least);
/* Once the memory is copied: warns if one of them has run. */
int dump_check_left_alone(struct dump *dump);

/* elf.c */
void dump_add_note(struct buffer *out, unsigned type, const void *bytes, size_t size);
void dump_add_thread_status(struct dump *dump, pid_t tid, const struct registers *registers,
                            uint64_t mask, bool has_floats);
/* Makes all that precedes the memory, and sets memory_offset. */
int dump_make_headers(struct dump *dump, struct buffer *out);

/* copy.c */
int dump_copy_pieces(struct dump *dump, const struct vector *pieces);
void dump_reap_workers(struct dump *dump);

/* output.c: the core's file, which gets its name only once it is complete. */
struct core_output {
    int fd;
    const char *path;
    char temporary[PATH_MAX]; /* empty where the file system can do without */
};
int core_output_create(struct core_output *output, const char *path);
int core_output_publish(struct core_output *output);
void core_output_close(struct core_output *output);
/* Returns an errno value, and leaves the message to dump_write_failure(). */
int dump_write_at(int fd, const void *bytes, size_t size, uint64_t offset);
int dump_write_failure(int error);
