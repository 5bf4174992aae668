/* How the notes of Linux's cores differ from one CPU to another, beyond word size and byte order.
 */
#pragma once

#include "sources/elfcore/core.h"

struct linux_abi {
    unsigned machine;
    bool aligns_to_two;    /* a long follows a short with no padding */
    bool has_int_micros;   /* a timeval has an int and padding after its seconds */
    bool has_mips_siginfo; /* si_code comes before si_errno, and three codes have other numbers */
    const char *(*signal_name)(int signal); /* NULL if its signals have the usual numbers */
};

/* For a CPU that has no row, that is one of the usual kind. */
const struct linux_abi *linux_abi_of(const struct core *core);
/* The number that a signal of the core has here; -1 if we have no such signal. */
int host_signal(const struct linux_abi *abi, int signal);
