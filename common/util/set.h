/* What the library does with a struct proc_set, besides the operations in proctools.h. */
#pragma once

#include "util/util.h"

/* Bit n of a kernel mask is signal n + 1. */
struct proc_set signals_from_mask(uint64_t mask);
uint64_t mask_from_signals(const struct proc_set *set);
