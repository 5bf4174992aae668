/* illumos's names for its numbers. The functions give NULL for a number that has none. */
#pragma once

#include "util/names.h"

typedef const char *illumos_namer(int number);

illumos_namer illumos_signal_name, illumos_fault_name, illumos_call_name, illumos_errno_name;
const char *illumos_code_name(int signal, int code);

extern const struct name illumos_aux_names[];
