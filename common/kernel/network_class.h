/* Whether it is harmless to copy a socket out of another process. */
#pragma once

#include <stdbool.h>

/*
 * Receiving a socket gives it the receiver's cgroup v1 network class and priority, so a copy is
 * harmless only if every process has the same ones. To be in the target's group is not enough,
 * because a shared socket has the class of whichever of its holders last moved to another group.
 */
bool all_share_network_class(void);
