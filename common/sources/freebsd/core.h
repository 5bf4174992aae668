/* The decoder of the cores of FreeBSD. */
#pragma once

#include "sources/elfcore/core.h"

extern const struct core_decoder freebsd_decoder;
