/* Seeded trials of a property: PROGRAM PROPERTY [SEED]. A failure tells how to repeat it. */
#pragma once

#include <err.h>

#include "util/util.h"

static unsigned short trial_state[3];
static unsigned long trial_seed = 1;
static int trial_number;

#define expect(condition)                                                                          \
    do {                                                                                           \
        if (!(condition))                                                                          \
            errx(1, "%s:%d: seed %lu, trial %d: %s", __FILE__, __LINE__, trial_seed, trial_number, \
                 #condition);                                                                      \
    } while (0)

/* From 0 to limit - 1. */
static inline size_t below(size_t limit)
{
    return (size_t)nrand48(trial_state) % limit;
}

#define ONE_OF(array) ((array)[below(COUNT(array))])

/* Small numbers are as likely as large ones. */
static inline uint64_t any_number(void)
{
    const uint64_t high = (uint32_t)jrand48(trial_state);
    const uint64_t bits = high << 32 | (uint32_t)jrand48(trial_state);
    return bits >> below(64);
}

/* Fills `text` with a string of `pieces` and of other bytes, and returns its length. */
static inline size_t any_text(char *text, size_t size, const char *const *pieces, size_t npieces)
{
    text[0] = '\0';
    for (size_t count = below(size / 2 + 1); count > 0; count--) {
        const char byte[] = {(char)(1 + below(255)), '\0'};
        strlcat(text, below(8) ? pieces[below(npieces)] : byte, size);
    }
    return strlen(text);
}

struct property {
    const char *name;
    void (*trial)(void);
    int trials;
};

static inline int run_trials(const struct property *all, size_t count, int argc, char **argv)
{
    if (argc > 2)
        trial_seed = strtoul(argv[2], NULL, 0);
    trial_state[1] = (unsigned short)trial_seed;
    trial_state[2] = (unsigned short)(trial_seed >> 16);
    for (size_t i = 0; argc > 1 && i < count; i++) {
        if (!equal(argv[1], all[i].name))
            continue;
        for (trial_number = 0; trial_number < all[i].trials; trial_number++)
            all[i].trial();
        return 0;
    }
    errx(2, "unknown property");
}
