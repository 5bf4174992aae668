/* A core leaves out the read-only data of its objects, and with it every string literal. */
#pragma once

#include "symbols/space.h"

/* Reads such data from the object's file. Returns how much was there. */
size_t read_saved_constant(struct space *space, uint64_t address, void *buffer, size_t size);
