/* A pipe or FIFO that is full or empty. It is never opened, which would give it another end. */
#include "waits/descriptors/descriptors.h"

static int find_other_ends(const struct awaited *awaited, struct vector *out)
{
    const int same_end = awaited->direction == READING ? O_RDONLY : O_WRONLY;
    AUTO_VECTOR struct vector openers = {0};

    TRY(host_file_openers(awaited->file, &openers));
    FOR_EACH_IN(const struct opener, opener, &openers)
        if (opener->access != same_end && opener->access != O_PATH)
            TRY(VECTOR_ADD(out, *opener));
    return 0;
}

int explain_pipe(struct awaited *awaited, struct wait *out)
{
    struct arena *arena = awaited->waiter->arena;
    const bool reads = awaited->direction == READING;
    AUTO_VECTOR struct vector ends = {0};

    if (awaited->format != S_IFIFO)
        return 0;
    const bool is_named = awaited->link[0] == '/';
    out->kind = "pipe";
    if (awaited->name_only)
        return 0;
    out->nature = reads ? NATURE_DEPENDS : NATURE_BLOCKED;
    out->phrase =
        arena_printf(arena, "%s %s%s", reads ? "to read the empty" : "to write to the full",
                     is_named ? "FIFO " : "", awaited->link);
    out->link = reads ? "to be written by" : "to be read by";
    TRY(find_other_ends(awaited, &ends));
    /* A FIFO can be polled before it has a writer, and none is hidden then. */
    if (ends.count == 0 && reads && is_named && awaited->manner != BLOCKING) {
        out->nature = NATURE_FOR_WORK;
        return 0;
    }
    return add_other_ends(awaited, &ends, out);
}
