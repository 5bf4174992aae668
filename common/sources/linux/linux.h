/* The parts of the decoder of Linux's cores. */
#pragma once

#include "sources/linux/abi.h"

/* maps.c: from the segments, NT_FILE, the auxiliary vector and the threads. */
int linux_read_maps(const struct core *core);
/* arguments.c: `line` is the start of the command line, as NT_PRPSINFO has it. */
void linux_read_arguments(const struct core *core, const char *line);
/* names.c */
void linux_describe_signal(const struct linux_abi *abi, struct proc_fatal *fatal,
                           struct reader siginfo);
