/* Finding the ELF object that a mapping was made from, even if its file has been deleted or
 * replaced. */
#pragma once

#include "symbols/object.h"

struct mapped_object {
    struct proc *proc;
    pid_t tid; /* whose files to open; 0 if the process is not a live one */
    const struct proc_map *map;
    /* `map`, unless the code has been moved: then another mapping of the file, or NULL. */
    const struct proc_map *of_file;
    uint64_t header;     /* where the start of the file is mapped, or 0 */
    struct object *head; /* the first page as it is in memory, or NULL */
    bool stuck;          /* its file system does not answer */
};

void mapped_object_init(struct mapped_object *mapped, struct proc *proc, const struct proc_map *map,
                        uint64_t header);
void mapped_object_deinit(struct mapped_object *mapped);
/* The page at `header` as an object for the caller to close, or NULL. */
struct object *object_head_at(struct proc *proc, uint64_t header);
/* False also if the page would have to come from a file system that does not answer. */
bool page_can_be_read(struct proc *proc, uint64_t address);

enum build_match { DIFFERENT_BUILD, MAYBE_SAME_BUILD, SAME_BUILD };
enum build_match mapped_object_compare(const struct mapped_object *mapped, struct object *object);
/* By the build id in the first page, or else by all of that page. False if there is no such page.
 */
bool mapped_object_is_build(const struct mapped_object *mapped, struct object *object);

struct object *mapped_object_open_file(struct mapped_object *mapped);
/* What the process has mapped of it: the unwind rules and the dynamic symbols, or all the vdso. */
struct object *mapped_object_read_memory(struct mapped_object *mapped);
