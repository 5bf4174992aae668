/* The decoder of the cores of illumos. */
#pragma once

#include "sources/elfcore/core.h"

extern const struct core_decoder illumos_decoder;
