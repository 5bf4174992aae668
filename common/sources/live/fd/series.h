/* How a tool makes its walks over descriptors quicker. It makes them on one thread. */
#pragma once

#include "sources/live/host/index.h"

/*
 * Lets an outline of a long table come from the BPF iterator. The tool hands in scan_host(), so
 * that the others need no libbpf.
 */
void read_long_fd_tables_by(host_scanner *scan);

/*
 * For one look at each of many processes. Between these two, the walks share one helper, the tables
 * of mounts, and the host's surveys, which are made by `scan`.
 */
void begin_fd_series(host_scanner *scan);
void end_fd_series(void);
