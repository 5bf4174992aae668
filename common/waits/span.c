#include <inttypes.h>

#include "waits/waits.h"

const char *span_in_words(struct arena *arena, uint64_t nanoseconds)
{
    const uint64_t seconds = nanoseconds / NS_PER_SEC;
    const uint64_t minutes = seconds / 60;
    const uint64_t hours = minutes / 60;
    const uint64_t tenths = nanoseconds / (NS_PER_SEC / 10) % 10;

    if (seconds == 0)
        return arena_printf(arena, "%" PRIu64 " ms", nanoseconds / NS_PER_MS);
    if (seconds < 10 && tenths > 0)
        return arena_printf(arena, "%" PRIu64 ".%" PRIu64 " s", seconds, tenths);
    if (minutes < 2)
        return arena_printf(arena, "%" PRIu64 " s", seconds);
    if (hours < 2)
        return arena_printf(arena, "%" PRIu64 " min", minutes);
    if (hours >= 48)
        return arena_printf(arena, "%" PRIu64 " days", hours / 24);
    return minutes % 60 ? arena_printf(arena, "%" PRIu64 " h %" PRIu64 " min", hours, minutes % 60)
                        : arena_printf(arena, "%" PRIu64 " h", hours);
}
