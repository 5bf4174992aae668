/*
 * The linker keeps the debug data of the code that it discards, and gives that code the address 0,
 * 1, -1 or -2; gold adds its offset in the section. From 0, a large function reaches over the live
 * code of a position-independent file.
 */
#pragma once

#include <elfutils/libdw.h>

#include "symbols/object.h"

/* The most padding between two functions or variables of one section. */
enum { WIDEST_GAP = 64 };

/* From the first section of code to the end of the last. */
struct code_extent {
    uint64_t start, size;
};
struct code_extent object_code_extent(struct object *object);

static inline bool is_in_code(struct code_extent code, uint64_t address)
{
    return address - code.start < code.size;
}

/* Hides from libdw the entries of .debug_frame that are for discarded code. Call it between
 * open_dwarf() and the first search. `starts_function` decides the doubtful ones. */
void forget_discarded_frames(struct object *object, bool (*starts_function)(uint64_t, void *),
                             void *context);
