/* A FIFO that is given as an operand may carry a core, or be a part of somebody's running job. */
#pragma once

/*
 * Fails unless a core is coming through it. It waits only briefly, and takes nothing out of the
 * FIFO. `fd` does not block.
 */
int require_core_in_fifo(int fd, const char *path);
