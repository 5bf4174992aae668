/* What /proc tells the decoder of calls about a netlink socket. */
#pragma once

#include <sys/types.h>

/* The NETLINK_* protocol of a thread's descriptor, NOT_NETLINK or UNKNOWN_NETLINK_PROTOCOL. */
int netlink_protocol_of(pid_t tid, int fd);
