/* Operands of the wrong kind: what each is, and what to give instead. */
#pragma once

#include "util/util.h"

/* Words for an operand that the tool cannot take as a process, or NULL if there are none. */
const char *describe_mistake(const char *operand);
/* Each of these amends proc_error() after a failure with `code`, if it has more to say. */
void explain_operand(const char *operand, int code);
void explain_command(const char *command, int code);
void explain_name(const char *name, int code);
