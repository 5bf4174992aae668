/* Finding the build that a mapping runs, whatever has become of its path. */
#pragma once

#include "symbols/object.h"

struct running {
    struct proc *proc;
    pid_t tid; /* whose files to open; 0 if the process is not a live one */
    const struct proc_map *map;
    uint64_t header;     /* where the start of the file is mapped, or 0 */
    struct object *head; /* the first page as it is in memory, or NULL */
    bool stuck;          /* its file system does not answer */
};

void running_init(struct running *running, struct proc *proc, const struct proc_map *map,
                  uint64_t header);
void running_deinit(struct running *running);
/* The page at `header` as an object for the caller to close, or NULL. */
struct object *read_head(const struct running *running);

enum likeness { DIFFERENT_BUILD, MAYBE_SAME_BUILD, SAME_BUILD };
enum likeness running_likeness(const struct running *running, struct object *object);

struct object *running_file(struct running *running);
/* What the process has mapped of it: the unwind rules and the dynamic symbols, or all the vdso. */
struct object *running_memory(struct running *running);
