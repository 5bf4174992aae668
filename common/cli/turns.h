/*
 * Shares very many operands among a few copies of the tool. Each takes a run of them in turn, and
 * writes only once the runs before it have been written, so the output is that of one process.
 */
#pragma once

#include "util/util.h"

/* Forks the copies, if that pays and is possible. Before any thread is started. */
void begin_turns(size_t operands);
/* The first operand from `next` on that is this process's to serve, or the number of them all. */
size_t take_turn(size_t next);
/* In the first process, waits for the copies. Returns the exit status of them all. */
int end_turns(int status);
