/* Lines that are cut to the width of the terminal. */
#pragma once

#include "util/util.h"

/* COLUMNS, or the terminal's width; INT_MAX if there is neither. */
int terminal_line_width(void);
bool locale_is_utf8(void);
/* As out_escaped(), for as many columns as *room has left, which it counts down. */
void out_fitted(const char *text, int *room);
