/*
 * From touched bytes to hits, with no stopped thread at hand. The engines that use ptrace share
 * these with the one that uses perf breakpoints, so that all of them report the same.
 */
#pragma once

#include "control/watchpoints/watchpoints.h"

/* hits.c: as find_hits(), without the bytes. It needs only the areas of the watch. */
struct proc_watch_hit *match_touches(const struct watch *watch, struct arena *arena,
                                     const struct touch *touches, size_t count, unsigned moments,
                                     uint64_t pc);

/* debug.c: `values` has LONGEST_SLOT bytes for each slot. Copies those that lie in a range, and
 * returns a bit for each slot that had some. */
unsigned copy_from_slots(const struct slots *slots, const void *values, uint64_t address,
                         uint8_t *bytes, size_t size);

/* extents.c */
struct call_memory {
    /* Returns how many bytes could be read. */
    size_t (*read)(const void *context, uint64_t address, void *buffer, size_t size);
    const void *context;
};
/* As recall_touches(), for a call that has returned. */
void recall_call(const struct proc_call *call, struct call_memory memory, struct vector *touches);
