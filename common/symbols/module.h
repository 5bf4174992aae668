/* One ELF object. It is shared by every process that maps the same build, and is never closed. */
#pragma once

#include <elfutils/libdw.h>

#include "util/arena.h"
#include "util/cache.h"

/* Addresses here are those of the object's own file. */
struct module;

/*
 * The object of an executable mapping, and by how much its addresses are shifted there; or NULL.
 * `header` is where the start of the same file is mapped, or 0.
 */
struct module *module_open(struct proc *proc, const struct proc_map *map, uint64_t header,
                           uint64_t *bias);
/* Files are opened by a child process. This ends it, for a caller who is done with modules. */
void modules_end_helper(void);

/*
 * Handles in different threads share modules. The lock is held to the end of the block. Never read
 * a live target's memory or its files in /proc under it: such a read may not return, and the
 * watchdog cannot give up a thread that holds a lock (see util/target_read.h). The calls of
 * target_file.h are safe, since a child process makes them and they have a deadline.
 */
unsigned lock_modules(void);
void unlock_modules(const unsigned *shortages);
#define LOCK_MODULES                                                                               \
    __attribute__((cleanup(unlock_modules), unused)) const unsigned locked_ = lock_modules()

/* What the unwinder has worked out about a module's addresses. */
struct module_rules {
    struct cache cache;
    struct arena arena;
};
struct module_rules *module_rules(struct module *module);
/* The row of .eh_frame, or else of .debug_frame, for the caller to free; NULL if there is none. */
Dwarf_Frame *module_cfi(struct module *module, uint64_t address);

enum go_frame {
    GO_NONE, /* not Go's code */
    GO_PLAIN,
    GO_OUTERMOST,
    GO_SWITCHES_STACKS,
    GO_BORROWS_STACK, /* runs on the thread's own stack for a while, and returns to its goroutine */
};
/* *size is how far the function has moved the stack pointer by then. */
enum go_frame module_go_frame(struct module *module, uint64_t address, uint64_t *size);

/* A DW_TAG_subprogram or DW_TAG_inlined_subroutine, in a unit that has been read. `info` is what
 * the functions of symbols/debug_units.h take with it. Use it under the lock. */
struct debug_entry {
    struct debug_info *info;
    Dwarf_Die die;
};

/* One function at an address. Unknown members are NULL, 0 and PROC_UNKNOWN. */
struct naming {
    const char *function, *symbol;
    uint64_t start; /* of the function that is not inlined */
    const char *file;
    int line;
    const struct naming *outer; /* what this one is inlined into */
    const struct debug_entry *entry;
    uint64_t row_start; /* in the innermost: where the code of that line's row begins, or 0 */
    /* In the innermost: the .dwo file that would have the entries, if it is not to be had. */
    const char *missing_file;
};
/* The innermost. Files, lines and inlined functions come only with `source`. NULL if none is known.
 */
const struct naming *module_naming(struct module *module, uint64_t address, bool source);
/* The same with `source`, but libdw can also read the location lists of the entries. Go's code is
 * described by its DWARF, where it has any. */
const struct naming *module_naming_with_locations(struct module *module, uint64_t address);

/* The symbol that holds an address, by the object's own tables: no debug file is looked for. */
const char *module_own_symbol(struct module *module, uint64_t address);
/* The extent of what .dynsym defines under a name. */
bool module_export(struct module *module, const char *name, uint64_t *address, uint64_t *size);

/* Does now the work of naming that grows with the size of the object. */
void module_read_ahead(struct module *module, bool source);

/* Visits the functions that .symtab defines, or else .dynsym and Go's own table. A name may end in
 * "@VERSION". The visitor is called under the lock. */
typedef int function_visitor(const char *symbol, uint64_t address, bool is_indirect, void *);
int module_walk_functions(struct module *module, function_visitor *visit, void *context);

/* What it takes to tell Go's functions from others, and how they are called. */
struct go_code {
    struct module *module;
    uint64_t start,
        end; /* if its table is of a layout that we do not know: the extent of its code */
    bool has_registers; /* its release passes arguments in registers, on a CPU for which any does */
};
struct go_code module_go_code(struct module *module);
bool is_go_code(const struct go_code *code, uint64_t address);
