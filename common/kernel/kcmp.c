#include "kernel/kcmp.h"

#include <linux/kcmp.h>

#include "kernel/procfs.h"
#include "util/target_read.h"

enum kernel_order compare_tasks(pid_t one, pid_t other, enum shared_object object)
{
    const int type = object == SHARED_FILES ? KCMP_FILES : KCMP_FS;
    /* It waits for an exec that is under way. */
    const long order =
        procfs_is_ours() ? TARGET_READ(syscall(SYS_kcmp, one, other, type, 0L, 0L)) : -1;

    return order >= ORDER_SAME && order <= ORDER_AFTER ? (enum kernel_order)order : ORDER_UNKNOWN;
}
