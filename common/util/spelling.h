#pragma once

#include "util/util.h"

/* How many letters must be added, dropped, changed or swapped with a neighbour to turn one word
 * into the other, ignoring case. SIZE_MAX if a word has more than 64. */
size_t edit_distance(const char *a, const char *b);
