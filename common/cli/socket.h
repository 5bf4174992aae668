/* A socket in one line of text, and in JSON. */
#pragma once

#include "util/util.h"

/*
 * Its protocol, its ends and its state, escaped and with no newline:
 *   TCP 127.0.0.1:80->127.0.0.1:4242 ESTABLISHED
 *   TCP [::]:80 LISTEN
 *   UNIX-STREAM *->/run/db.sock ESTABLISHED
 * An end that has no name is "*", and whatever is unknown is "-".
 */
void out_socket(const struct proc_socket *socket);
/* "10.0.0.5:5432" or "[fe80::1%2]:80". A scope of 0 is none. */
void out_inet_end(const char *address, uint64_t scope, uint64_t port);

/* Nanoseconds since it carried data either way, or PROC_UNKNOWN. */
uint64_t socket_idle_time(const struct proc_socket *socket);

/* `peer_pid` is who has the other end, or -1; socket->connected_by if nothing better is known. */
void put_socket(const char *key, const struct proc_socket *socket, pid_t peer_pid);
