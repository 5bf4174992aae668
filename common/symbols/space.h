/* A process's address space as a list of regions, and the objects whose code they hold. */
#pragma once

#include "process/source.h"
#include "util/cache.h"

struct module;
struct runtime_set;
struct saved_object;
struct snapshot;

struct region {
    uint64_t end, start;         /* the end is the key */
    const struct proc_map *code; /* its mapping, if it is executable */
    uint64_t header;             /* where the start of its file is mapped, or 0 */
    uint64_t inode, offset;      /* of a live process's mapping */
    bool readable;
    bool has_sibling; /* the region before it or after it is of the same file */
    /* Its code has been copied to other memory, and `code` is the mapping as it was before. */
    bool is_moved;
    bool module_tried;              /* `module` has been looked for */
    const struct proc_map *remnant; /* if it is moved: a mapping that its file still has, or NULL */
    struct module *module;
    uint64_t bias;              /* its addresses, less those of the module's file */
    struct saved_object *saved; /* in a core: the object that it is a part of */
};

struct space {
    struct proc *proc;
    struct snapshot *snapshot; /* NULL for a live process */
    bool is_linux;             /* the other systems' code keeps frame pointers */
    struct vector regions;
    struct vector objects; /* of a snapshot: struct saved_object * */
    uint64_t address_mask; /* the bits that an address can have */
    /* shortage_count() when the regions were read. After a further shortage there may be gaps. */
    unsigned shortages;
    uint64_t read_at, read_cost;
    struct proc_map file_start; /* while regions are read: the last mapping at offset 0 */
    uint64_t last_device;       /* and the device of the last mapping */
    struct jit_map *jit;
    struct runtime_set *runtimes; /* stacks/ makes it, and says how to free it */
    void (*destroy_runtimes)(struct runtime_set *);
    /* These last until the regions are read again. */
    struct arena arena;
    struct module *program;
    uint64_t entry;      /* 0 until it is needed */
    struct vector links; /* see space_link_maps() */
    bool links_tried;
    struct cache sites;     /* of struct unwind_site */
    struct cache frames[2]; /* without and with source lines */
};

/* The handle's space, which is read when it is first needed and again once it has grown old. */
int space_of(struct proc *proc, struct space **out);
/* Reads the regions again, unless the last reading was very recent compared with the time that it
 * took. */
int space_refresh(struct space *space);
/* The mappings have changed, so the next space_of() reads them. */
void space_expire(struct proc *proc);
/* Widens address_mask for a region that ends there. */
void space_widen_address_mask(struct space *space, uint64_t end);
/* A copy that lasts until the regions are read again, or NULL. */
struct proc_map *space_keep_map(struct space *space, const struct proc_map *map);
/* Reads memory, and code that a core leaves to the files. Returns how much was there. */
size_t space_read(struct space *space, uint64_t address, void *buffer, size_t size);
/* Whether an address is in code of which a core has no copy, and no file was found. */
bool space_lacks_object(struct space *space, uint64_t address);
struct region *space_region(const struct space *space, uint64_t address);
/* NULL for code that no object describes. */
struct module *region_module(struct space *space, struct region *region);
/* The module of the program, also if it was started as "ld.so PROGRAM"; or NULL. */
struct module *space_program(struct space *space);
/* Before an attach, for a caller that will name addresses of the program while a thread waits. */
void read_names_ahead(struct proc *proc, bool source);
/* The variable or function that holds an address, or NULL. The name lasts for ever. */
const char *space_variable(struct space *space, uint64_t address, uint64_t *offset);

/* frames.c: the frames of one pc, innermost first. All but the last are inlined. */
struct frame_run {
    uint64_t key;
    size_t count;
    struct proc_frame frames[];
};
/* A return address is named by the call before it. NULL when memory is out. */
const struct frame_run *space_frames(struct space *space, uint64_t pc, bool is_return, bool source);
