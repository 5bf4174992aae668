#pragma once

#include "cli/cli.h"

extern struct pmap_settings {
    bool extended, swap, page_sizes, reserved, link_names, count_shared,
        nodes;                      /* -x -S -s -r -l -a -L */
    bool quiet, device, full_paths; /* -q -d -p */
    int every_field;                /* -X, -XX */
    bool wide, by_object, pages;
    uint64_t low, high; /* -A, both inclusive */
    bool lone_address;
    uint64_t interval, count; /* --watch */
} settings;

/* The numbers of a row, in bytes. */
enum counter { SIZE, RSS, PSS, ANON, DIRTY, SWAP, LOCKED, THP, HUGETLB, RESERVED, COUNTERS };

struct counters {
    uint64_t of[COUNTERS];
};

/* mappings.c */
typedef int mapping_visitor(const struct proc_map *, void *);
/* Walks the mappings that -A selects, with what the settings need to know of them. */
int walk_mappings(struct proc *proc, mapping_visitor *visit, void *context);
bool needs_usage(void);
struct counters counters_of(const struct proc_map *map);
void add_counters(struct counters *sum, const struct counters *more);
const char *counter_key(enum counter counter);
const char *mapping_kind_name(enum proc_map_kind kind);
/* How many digits an address of this process has. */
int address_digits(struct proc *proc);
/* Writes a path, or a label such as "  [ heap ]". */
void print_mapping_label(const struct proc_map *map, bool full_path);
void print_mapping_mode(const struct proc_map *map);
void put_mapping_identity(const struct proc_map *map);

/* One report each, in text or JSON as cli.json says. */
int print_listing(struct proc *proc);
int print_devices(struct proc *proc);
int print_fields(struct proc *proc);
int put_listing(struct proc *proc);
int report_objects(struct proc *proc);
int watch_mappings(struct proc *proc, const struct proc_psinfo *info);

/* pages.c */
int print_pages(struct proc *proc);
int put_pages(struct proc *proc, const struct proc_map *map);
