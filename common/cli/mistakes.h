/* Operands of the wrong kind: what each is, and what to give instead. */
#pragma once

#include "util/util.h"

/* Words for an operand that the tool cannot take as a process, or NULL if there are none. */
const char *describe_mistake(const char *operand);
/* For a tool's own words about a file: adds how to ask pwho. It lasts until the next call. */
const char *point_to_holders(const char *words, const char *path);
/* Each of these amends proc_error() after a failure with `code`, if it has more to say. */
void explain_operand(const char *operand, int code);
void explain_command(const char *command, int code);
void explain_name(const char *name, int code);
