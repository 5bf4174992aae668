/* For each convention, a table from the number of a system call to its enum call. */
#pragma once

#include "arch/arch.h"
#include "syscall/calls.h"

extern const uint16_t x86_64_calls[CALL_NUMBERS], i386_calls[CALL_NUMBERS],
    aarch64_calls[CALL_NUMBERS];
