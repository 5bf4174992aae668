#include "waits/edge.h"

int find_suspension(const struct waiter *waiter, struct wait *out)
{
    (void)waiter;
    (void)out;
    return 0;
}

int find_fuse_wait(const struct waiter *waiter, struct wait *out)
{
    (void)waiter;
    (void)out;
    return 0;
}

int find_task_wait(const struct waiter *waiter, struct wait *out)
{
    (void)waiter;
    (void)out;
    return 0;
}

int find_kernel_wait(const struct waiter *waiter, struct wait *out)
{
    (void)waiter;
    (void)out;
    return 0;
}

int find_throttling(const struct waiter *waiter, struct wait *out)
{
    (void)waiter;
    (void)out;
    return 0;
}
