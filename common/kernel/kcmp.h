/* Whether two threads have one and the same object in the kernel. */
#pragma once

#include <sys/types.h>

enum shared_object { SHARED_FILES, SHARED_FS };
/* The order is arbitrary, but stays the same while both objects last. */
enum kernel_order { ORDER_SAME, ORDER_BEFORE, ORDER_AFTER, ORDER_UNKNOWN };

/* The ids are those of /proc. It takes kcmp(2), and the right to look inside both threads. */
enum kernel_order compare_tasks(pid_t one, pid_t other, enum shared_object object);
/* The same for the open files that a descriptor of each stands for. */
enum kernel_order compare_open_files(pid_t one, int its_fd, pid_t other, int other_fd);
