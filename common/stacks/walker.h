/* What the parts of a walk share. */
#pragma once

#include "stacks/unwind.h"

enum { LARGEST_FRAME = 1 << 16 }; /* that is believed where no unwind rule gives the size */

struct walker {
    struct stack_walk *walk;
    const struct frame_abi *abi;
    struct cursor cursor;
    bool guessed;       /* the cursor's frame was found by a guess */
    bool has_guessed;   /* some frame so far was found by a guess, or without unwind rules */
    bool may_be_stale;  /* a search has found it, so it may be left over from an earlier call */
    bool sp_is_too_low; /* the cursor's sp is only a lower bound */
    size_t marked;      /* steps in cancellation code */

    int switches;         /* from one stack to another */
    uint64_t stack_start; /* the sp at which the walk came to this stack */
    /* The last stack that was left for a lower one in the same mapping. */
    struct {
        uint64_t start, end;
        size_t steps; /* up to there; 0 if none was */
    } left;
};

static inline uint64_t pc_of(const struct cursor *cursor)
{
    return cursor->registers.value[cursor->registers.cpu->pc];
}

static inline uint64_t sp_of(const struct cursor *cursor)
{
    return cursor->registers.value[cursor->registers.cpu->sp];
}

static inline bool is_code(const struct walker *walker, uint64_t address)
{
    const struct region *region = space_region(walker->walk->space, address);
    return region && region->code;
}

/* A leaf function need not move sp. */
static inline bool climbs(const struct walker *walker, const struct cursor *caller)
{
    const uint64_t from = sp_of(&walker->cursor);

    return sp_of(caller) > from || (sp_of(caller) == from && !walker->cursor.at_return);
}

/* walk.c */
void walk_on(struct walker *walker);
/* *target is 0 unless the call before the address is direct. */
bool follows_call(const struct walker *walker, uint64_t address, uint64_t *target);
bool returns_to_code(const struct walker *walker, uint64_t address);

/* guess.c: gives the cursor a frame pointer if it has none, as far as walk->guessing allows. */
bool guess_frame_pointer(struct walker *walker);

/* ending.c */
/* Whether the cursor is in code of a core for which no file was found. */
bool lacks_object(const struct walker *walker);
/* Says why no rule gave a caller. Returns false. */
bool explain_end(const struct walker *walker, const struct unwind_site *site,
                 enum expression_result outcome);
/* Whether the walk may go on to this caller. If not, it says why. */
bool is_sound(struct walker *walker, const struct unwind_site *site, const struct cursor *caller);
