#include "kernel/netlink.h"

#include <sys/xattr.h>

#include "kernel/procfs.h"
#include "syscall/decode.h"

/* Finds a socket in /proc/PID/net/netlink. */
static int protocol_of_inode(pid_t tid, uint64_t inode)
{
    enum { PROTOCOL_COLUMN = 1, INODE_COLUMN = 9 };
    SCOPED_LINES(lines);

    if (lines_open(&lines, AT_FDCWD, proc_path(tid, "net/netlink").text) != 0)
        return UNKNOWN_NETLINK_PROTOCOL;
    for (char *line; (line = lines_next(&lines));) {
        uint64_t columns[INODE_COLUMN + 1] = {0};
        char *rest;

        for (size_t i = 0; i < COUNT(columns); i++) {
            const char *word = strtok_r(i == 0 ? line : NULL, " ", &rest);
            columns[i] = word ? strtoull(word, NULL, 10) : 0;
        }
        if (columns[INODE_COLUMN] == inode)
            return (int)columns[PROTOCOL_COLUMN];
    }
    return UNKNOWN_NETLINK_PROTOCOL;
}

int netlink_protocol_of(pid_t tid, int fd)
{
    const struct proc_path path = proc_path(tid, "fd/%d", fd);
    char link[32] = "";
    char kind[16] = "";

    /* The link comes first: to ask a file for an attribute could hang on its file system. */
    if (readlink(path.text, link, sizeof(link) - 1) < 0)
        return NOT_NETLINK;
    const char *inode = after_prefix(link, "socket:[");
    if (!inode || getxattr(path.text, "system.sockprotoname", kind, sizeof(kind) - 1) < 0 ||
        !equal(kind, "NETLINK"))
        return NOT_NETLINK;
    return protocol_of_inode(tid, strtoull(inode, NULL, 10));
}
