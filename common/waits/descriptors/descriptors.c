#include "waits/edge.h"

int find_descriptor_wait(const struct waiter *waiter, struct wait *out)
{
    (void)waiter;
    (void)out;
    return 0;
}
