/* Which file systems the kernel serves by itself. A call on any other may never return. */
#pragma once

#include "util/util.h"

#define MQUEUE_FS_MAGIC 0x19800202 /* in no header */

/* By its type in mountinfo. */
bool is_local_type(const char *type, size_t length);
/* By the type that statfs() gives. */
bool is_local_magic(uint32_t magic);
