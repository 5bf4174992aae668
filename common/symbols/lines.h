/* Files, lines and inlined functions, from DWARF. */
#pragma once

#include "symbols/debug_info.h"
#include "symbols/module.h"
#include "symbols/ranges.h"

struct line_index {
    struct vector units;
    struct ranges ranges; /* of the units */
};

/* `info` may be NULL, and stays the caller's. */
void line_index_init(struct line_index *index, struct debug_info *info);
void line_index_deinit(struct line_index *index);
/* The innermost function; NULL if DWARF says nothing. `symbol` is what the symbol tables say. */
const struct naming *line_index_naming(struct line_index *index, struct arena *arena,
                                       uint64_t address, const struct naming *symbol);
