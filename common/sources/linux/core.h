/* The decoder of the cores of Linux. */
#pragma once

#include "sources/elfcore/core.h"

extern const struct core_decoder linux_decoder;
