/* What libbpf has to say while a program is loaded. */
#pragma once

/* Sends it to standard error if PROCTOOLS_BPF_LOG is set, and otherwise nowhere. The public library
 * never prints, so it is built with a version of this that always does the latter. */
void direct_bpf_log(void);
/* The errno of a shortage that libbpf has met since then, or 0. */
int shortage_in_bpf_log(void);
