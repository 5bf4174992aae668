/* The parts of a walk over /proc/PID/maps. */
#pragma once

#include "sources/live/live.h"

/* Whether a line of smaps heads a mapping, whatever the counters may be called. */
static inline bool is_map_line(const char *line)
{
    while ((*line >= '0' && *line <= '9') || (*line >= 'a' && *line <= 'f'))
        line++;
    return *line == '-';
}

/* Parses the line that heads a mapping. `label` is the rest of the line: a path, "[heap]" or "". */
bool parse_map_line(char *line, struct proc_map *map, char **label);

enum { MOST_MAP_FIELDS = 64, MAP_FIELD_NAME = 32 };

/* The counters of one mapping in smaps, gathered line by line. */
struct smaps_entry {
    struct proc_xmap xmap;
    bool keep_fields;
    bool accounted, noreserve;
    size_t line; /* how many lines of this entry have been seen */
    /* Most lines are the same as in the entry before, so each is kept with what it meant. */
    struct smaps_slot {
        char text[64];
        size_t length; /* of the text; 0 if it is not kept */
        char name[MAP_FIELD_NAME];
        const struct smaps_counter *counter;
        struct proc_map_field field;
    } slots[MOST_MAP_FIELDS];
    struct proc_map_field fields[MOST_MAP_FIELDS];
    char vm_flags[192];
};

void smaps_begin(struct smaps_entry *entry);
void smaps_add_line(struct smaps_entry *entry, const char *line, size_t length);
/* Completes the counters and attaches them to the mapping. */
void smaps_finish(struct smaps_entry *entry, struct proc_map *map);

/* An address inside the stack of a thread. */
struct stack_mark {
    uint64_t address;
    pid_t tid;
};
/* Sorted marks for every thread but the leader, found without a stop. */
int find_thread_stacks(struct proc *proc, struct vector *marks);
/* Whether a mapping could be the guard below a stack. */
bool is_stack_guard(const struct proc_map *map);
/* The thread whose stack a mapping is, or -1. `guarded` says that a guard lies right below it. */
pid_t stack_owner(const struct vector *marks, const struct proc_map *map, bool guarded);

/* The name under which the run-time linker loaded a file. */
struct link_name {
    uint64_t inode;
    uint64_t device;
    const char *name;
};
/* Sorted by inode; empty for a static program. */
int find_link_names(struct proc *proc, struct arena *arena, struct vector *names);

/* Follows numa_maps along a walk of maps. */
struct node_reader {
    struct lines lines;
    const char *line; /* read, and not yet used */
};
int node_of_mapping(struct node_reader *reader, uint64_t start);
