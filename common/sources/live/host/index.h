/* Who has a file open: every descriptor of the host, read once and kept by file. */
#pragma once

#include "sources/live/host/scan.h"

struct opener {
    pid_t pid, tid;
    int fd;
    int access; /* O_RDONLY, O_WRONLY or O_RDWR; O_PATH; or -1 if it is not known */
};

/*
 * The index and the tables of sockets are dropped after each query of the library, whose caller may
 * run for days. A tool that takes one look at many processes calls this first, and they are kept.
 */
void host_keep_surveys_of(host_scanner *scan);
/* That tool also gets the route through BPF. It is inline, so that no other needs libbpf. */
static inline void host_keep_surveys(void)
{
    host_keep_surveys_of(scan_host);
}
bool host_keeps_surveys(void);
/* Drops the index, so that the next question reads it anew. */
void host_forget_index(void);

/* Each appends struct opener to `out`, by pid and descriptor. A socket is found only as one. */
int host_file_openers(struct file_id file, struct vector *out);
int host_socket_openers(uint64_t inode, struct vector *out);
/* Of a character device, through whichever of its nodes. */
int host_device_openers(uint64_t rdev, struct vector *out);
/* What the pass that made the index could not see. NULL before the first question. */
const struct scan_coverage *host_index_coverage(void);
