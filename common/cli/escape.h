/* Text from a target is never trusted. */
#pragma once

#include "util/util.h"

enum { LONGEST_ESCAPE = 4 };

/* Has escape_bytes() treat valid UTF-8 beyond ASCII as it does other bytes. */
extern bool escape_non_ascii;

/* The length of the valid UTF-8 character that starts here, or 0. */
size_t utf8_character(const char *bytes, size_t length, uint32_t *code);
/* Whether a character could drive a terminal, break a line or reorder one. */
bool is_control_character(uint32_t code);
/*
 * Writes bytes in a form that cannot affect a terminal, and from which they can be recovered: valid
 * UTF-8 as it is, the rest as \n, \\ or \xNN. `out` needs LONGEST_ESCAPE bytes for each. Returns
 * the length; adds no NUL.
 */
size_t escape_bytes(char *out, const char *bytes, size_t length, bool in_quotes);
