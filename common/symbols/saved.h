/* The objects of a process that is known only from a core. docs/symbols.md gives the rules. */
#pragma once

#include "sources/snapshot/snapshot.h"
#include "symbols/object.h"
#include "symbols/space.h"

/* Its module belongs to one handle, since what a core holds of an object may be only a part. */
struct saved_object {
    uint64_t header; /* where the start of its file is mapped, or 0 */
    uint64_t end;    /* of its last segment; 0 if the core lacks its headers */
    const char *path;
    bool is_program;
    bool by_linker; /* the kernel started the run-time linker, and that loaded this program */
    bool module_tried;
    bool missing;      /* neither a file nor the core has its code and unwind rules */
    bool only_symbols; /* nothing is known of its segments */
    struct module *module;
};

/* saved_layout.c: fills the regions and the objects of a space. */
int lay_out_saved(struct space *space);
/* The object whose file starts at `header`, added if it is new; NULL when memory is out. A path
 * that is not NULL replaces the one that it had. */
struct saved_object *saved_object_at(struct space *space, uint64_t header, const char *path,
                                     bool is_program);
/* The addresses that a segment takes once it is shifted and rounded to pages. */
void segment_extent(const struct space *space, const GElf_Phdr *segment, uint64_t bias,
                    uint64_t *start, uint64_t *end);

/* saved_files.c */
/* What proc_set_executable() and proc_set_sysroot() were given, or NULL. These need the lock. */
const char *given_executable(void);
const char *given_sysroot(void);
/* The first of those, for the caller to close; or NULL, with a warning. */
struct object *open_given_program(struct proc *proc);
/* Looks for the module of a region's object if that has not been done, and sets its bias. */
struct module *saved_module(struct space *space, struct region *region);
/* Reads code that a core leaves out from the file of its object. Returns how much was there. */
size_t read_saved_code(struct space *space, uint64_t address, void *buffer, size_t size);

/* saved_symbols.c */
/* The first of the core's symbol tables for the object at an address, or NULL. */
const struct saved_symbols *saved_symbols_at(const struct snapshot *snapshot, uint64_t header);
/* An object with no content, for a module that has only such tables. */
struct object *saved_empty_object(const struct snapshot *snapshot);
/* Gives a module those tables in place of any that it lacks. */
void adopt_saved_symbols(const struct snapshot *snapshot, uint64_t header, struct module *module);
/* For an object whose segments are not known: 0 if its symbols have absolute addresses, else
 * `header`. */
uint64_t bias_by_symbols(struct module *module, uint64_t header);
