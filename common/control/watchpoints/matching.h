/*
 * From touched bytes to hits, with no stopped thread at hand. The two engines in this folder, which
 * use ptrace, share these functions with pwatch's perf engine in common/watch/, so that all three
 * report the same.
 */
#pragma once

#include "arch/slots.h"
#include "util/arena.h"

enum {
    DATA_ACCESS = PROC_WATCH_READ | PROC_WATCH_WRITE,
    ANY_ACCESS = DATA_ACCESS | PROC_WATCH_EXEC,
};

struct address_range {
    uint64_t start, end;
};

#define EVERYWHERE ((struct address_range){0, UINT64_MAX})

/* Adjacent pages with the same protections: `own` is the program's, and `closed` what we give them.
 * Each is a set of PROC_WATCH_* accesses. */
struct page_run {
    struct address_range pages;
    unsigned own, closed;
    unsigned kept; /* the CPU's branch guard, if the pages have it: both protections include it */
};

struct watch {
    struct control *control;
    const struct cpu *cpu;
    int memory;
    struct vector areas; /* of struct proc_watch, in order */
    enum proc_watch_engine engine;
    uint64_t layouts; /* how often the areas or their mappings have changed */

    struct vector runs;   /* of struct page_run, in order */
    struct vector opened; /* of struct address_range */
    uint64_t openings;
    bool runs_free;     /* some thread may be running with no step */
    bool abandoned;     /* the protections cannot be undone */
    bool stays_open;    /* its sandbox has come to forbid their undoing */
    size_t suspensions; /* children that share the address space */
    uint64_t ignored;   /* signals that the program ignores */
    uint64_t program_break;

    struct slots slots;
    bool used_slots;
    uint8_t shadows[MOST_SLOTS][LONGEST_SLOT]; /* what each slot's bytes last held */
};

static inline struct address_range range_at(uint64_t address, uint64_t size)
{
    return (struct address_range){address, address + MIN(size, UINT64_MAX - address)};
}

static inline struct address_range common_part(struct address_range a, struct address_range b)
{
    return (struct address_range){MAX(a.start, b.start), MIN(a.end, b.end)};
}

static inline bool is_empty(struct address_range range)
{
    return range.start >= range.end;
}

/* hits.c */
bool read_watched_memory(const struct watch *watch, uint64_t address, void *buffer, size_t size);
/* NOLINTBEGIN(bugprone-macro-parentheses): `hit` is a name to declare */
#define FOR_EACH_HIT(hit, first)                                                                   \
    for (struct proc_watch_hit *hit = (first); hit; hit = (struct proc_watch_hit *)hit->next)
/* NOLINTEND(bugprone-macro-parentheses) */
enum moment { BEFORE = 1 << 0, AFTER = 1 << 1 };
/* Lists, without their bytes, the hits on those areas that trap at one of the `moments`. */
struct proc_watch_hit *match_touches(const struct watch *watch, struct arena *arena,
                                     const struct touch *touches, size_t count, unsigned moments,
                                     uint64_t pc);

/* debug.c */
/* False if the areas do not fit. */
bool plan_slots(const struct watch *watch, struct slots *slots);
/* `values` has LONGEST_SLOT bytes for each slot. Copies those that lie in a range, and
 * returns a bit for each slot that had some. */
unsigned copy_from_slots(const struct slots *slots, const void *values, uint64_t address,
                         uint8_t *bytes, size_t size);

/* extents.c */
struct call_memory {
    /* Returns how many bytes could be read. */
    size_t (*read)(const void *context, uint64_t address, void *buffer, size_t size);
    const void *context;
};
/* Adds to a vector of struct touch the bytes that a call which has returned has read or written. */
void collect_call_touches(const struct proc_call *call, struct call_memory memory,
                          struct vector *touches);
