/*
 * The rows of a unit's line table. libdw sorts all rows by address and does not say which sequence
 * each is from, so it mixes the rows of discarded code with those of the code that is there.
 */
#pragma once

#include "symbols/discarded.h"
#include "symbols/ranges.h"
#include "util/reader.h"

struct line_row {
    uint64_t address;
    uint32_t file, line; /* `file` is for dwarf_filesrc() */
};

struct line_table {
    bool is_readable;
    struct vector sequences; /* each a vector of rows */
    struct ranges ranges;    /* of the sequences */
};

/* `bytes` start at the table's header. Only the sequences that start in the code are kept. */
void line_table_init(struct line_table *table, struct reader bytes, struct code_extent code);
void line_table_deinit(struct line_table *table);
/*
 * NULL if no row holds the address. Functions that the linker has folded into one have a sequence
 * each; then it is from the one that begins soonest after `function`, which has the address, file
 * and first line of the function that is meant; and *is_folded is set.
 */
const struct line_row *line_table_find(struct line_table *table, uint64_t address,
                                       const struct line_row *function, bool *is_folded);
