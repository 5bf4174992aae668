/* The sizes that in-kernel programs share with the code for the debug registers. */
#pragma once

enum {
    MOST_SLOTS = 4,
    LONGEST_SLOT = 8,
    /* How much of the code before a trap is decoded, to find where its instruction began. */
    CODE_BEFORE_TRAP = 64,
};
