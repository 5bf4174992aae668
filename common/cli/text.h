/* The text view: numbers in columns, escaped names, and values. */
#pragma once

#include <inttypes.h>

#include "cli/escape.h"
#include "cli/output.h"

static inline void out_text(const char *text)
{
    out_bytes(text, strlen(text));
}

enum { LONGEST_DECIMAL = 21 }; /* 20 digits, and a point or a sign */

/* These write at most LONGEST_DECIMAL bytes and no NUL, and return where the text ends. */
char *format_integer(char *text, uint64_t number);
/* count / per_unit, where that is a power of ten, as the shortest decimal that is exact. */
char *format_decimal(char *text, uint64_t count, uint64_t per_unit);

/* Only for text of our own. What a target supplies goes through out_escaped or out_quoted. */
void out_printf(const char *format, ...) PRINTF_LIKE(1, 2);
/* NULL is "-". */
void out_escaped(const char *text);
void out_escaped_bytes(const char *bytes, size_t length);
void out_quoted(const char *bytes, size_t length);
void out_repeat(char c, int count);
/* Adds spaces until `width` bytes have been given since the position `start`. */
void out_pad(size_t start, int width);
/* Right-aligned in `width` columns. PROC_UNKNOWN is "-". */
void out_number(uint64_t number, int width);
/* A negative number is "-". */
void out_known(int64_t number);
/* At least `digits` digits, with no 0x. */
void out_hex(uint64_t number, int digits, bool upper_case);
/* Seconds, with no more digits than it needs. */
void out_seconds(uint64_t nanoseconds);
/* Names joined by commas; runs of real-time signals as ranges. */
void out_signals(const struct proc *proc, const struct proc_set *signals);
/* The same, without the SIG of each. */
void out_bare_signals(const struct proc *proc, const struct proc_set *signals);
/* Draws the eye on a terminal, unless NO_COLOR is set. */
void out_warning(const char *text);

/* As C would have it: "text", A|B, [1, 2], {a=1, b=2}. */
void out_value(const struct proc_value *value);
