/* The names of Linux's signals. */
#pragma once

#include "util/util.h"

/* NULL for a number that is no signal. proc_signal_name() also knows those of other systems. */
const char *linux_signal_name(int signal);
