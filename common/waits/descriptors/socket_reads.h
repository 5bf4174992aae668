/*
 * The same read is an idle server's wait for its client's next request, or a client's wait for a
 * reply. Who connected, who spoke last and what lies unread tell them apart.
 */
#pragma once

#include "waits/descriptors/connections.h"

struct socket_wait {
    struct awaited *awaited;
    struct arena *arena;
    struct listed_socket near;
    struct far_end far;
    struct vector openers; /* of the far end */
    const char *addressee; /* a unix socket's name that was given in the call, or NULL */
};

enum wait_nature nature_of_read(const struct socket_wait *wait);
