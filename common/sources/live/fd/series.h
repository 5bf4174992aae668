/* For a tool that walks the descriptors of many processes, once each and on one thread. */
#pragma once

/* Between these two, the walks share the host's surveys, tables of mounts, and one helper. */
void begin_fd_series(void);
void end_fd_series(void);
