#pragma once

#include "util/value.h"

/* Adds what a struct sockaddr holds besides its family: address and port, path, and so on. */
void add_sockaddr_members(struct builder *to, const void *bytes, size_t length);
