#include "kernel/kcmp.h"

#include <linux/kcmp.h>

#include "kernel/procfs.h"
#include "util/target_read.h"

static enum kernel_order compare(pid_t one, pid_t other, int type, long its_fd, long other_fd)
{
    /* It waits for an exec that is under way. */
    const long order =
        procfs_is_ours() ? TARGET_READ(syscall(SYS_kcmp, one, other, type, its_fd, other_fd)) : -1;

    return order >= ORDER_SAME && order <= ORDER_AFTER ? (enum kernel_order)order : ORDER_UNKNOWN;
}

enum kernel_order compare_tasks(pid_t one, pid_t other, enum shared_object object)
{
    return compare(one, other, object == SHARED_FILES ? KCMP_FILES : KCMP_FS, 0, 0);
}

enum kernel_order compare_open_files(pid_t one, int its_fd, pid_t other, int other_fd)
{
    return compare(one, other, KCMP_FILE, its_fd, other_fd);
}
