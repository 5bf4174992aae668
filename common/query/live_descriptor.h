#pragma once

#include "util/value.h"

/*
 * Adds to a note (syscall/descriptors.h) what a descriptor is in the table of one thread of a live
 * process. It asks no file system. `changed`: a socket's ends may differ from when it was last
 * asked about. False if the descriptor is not open.
 */
bool describe_live_descriptor(struct proc *proc, pid_t tid, int fd, bool changed,
                              struct builder *note);
