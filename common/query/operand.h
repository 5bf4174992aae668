/* What can be told of an operand before it is opened. */
#pragma once

#include <stdbool.h>

/* Whether an operand has the form of a pid, and not that of a path. */
bool names_live_process(const char *operand);
/* Whether it also has a list of threads. */
bool names_threads(const char *operand);
/* Fails unless it is a pid with a well-formed list of threads, or none. It opens nothing. */
int check_live_operand(const char *operand);
