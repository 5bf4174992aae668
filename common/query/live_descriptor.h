#pragma once

#include "util/value.h"

/* How old what is said of a socket may be. */
enum socket_age {
    SOCKET_FRESH,    /* its ends have just changed */
    SOCKET_RECENT,   /* from when it was last asked about */
    SOCKET_SURVEYED, /* or from one survey of all, for a tool that looks at each thread once */
};

/*
 * Adds to a note (syscall/descriptors.h) what a descriptor is in the table of one thread of a live
 * process. A mount that does not answer cannot hang it. False if the descriptor is not open.
 */
bool describe_live_descriptor(struct proc *proc, pid_t tid, int fd, enum socket_age age,
                              struct builder *note);
