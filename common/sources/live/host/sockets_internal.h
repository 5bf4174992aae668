/* The parts of a search for sockets. */
#pragma once

#include "sources/live/host/sockets.h"
#include "sources/live/socket/tables.h"

/* sockets.c */
int add_found_socket(struct socket_search *search, uint64_t network,
                     const struct socket_facts *facts, enum socket_standing standing);
/* The sorted inodes of all that the tables of TCP, UDP and unix sockets have now. */
int list_socket_inodes(struct vector *out);

/* sockets_copied.c */
/* `network` is the holder's. `facts` is NULL for a TCP or UDP socket that could not be copied. */
typedef int copy_visitor(struct network *network, const struct socket_facts *facts, void *context);
/* Asks TCP and UDP sockets through their holders: those whose inodes are in the sorted `inodes`, or
 * with `others` all that are not. */
int ask_port_sockets(struct socket_search *search, const struct vector *inodes, bool others,
                     copy_visitor *visit, void *context);
