/* Terminals. One is never opened, which could raise its lines or make it somebody's own. */
#include <linux/major.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>

#include "sources/live/live.h"
#include "waits/descriptors/descriptors.h"

enum { ACM_MAJOR = 166, USB_SERIAL_MAJOR = 188, ARM_SERIAL_MAJOR = 204, HVC_MAJOR = 229 };
#define CONTROLLING_TERMINAL makedev(TTYAUX_MAJOR, 0)
#define PTY_MASTER makedev(TTYAUX_MAJOR, 2)

/* Each mount of devpts numbers its terminals from 0. */
struct pty {
    uint64_t index;
    uint64_t devpts; /* its device, or PROC_UNKNOWN */
};

struct master {
    struct pty pty;
    struct opener opener;
    uint64_t inode;
};

static struct {
    bool listed;
    struct vector all; /* of struct master, by index */
} masters;

void forget_terminals(void)
{
    vector_deinit(&masters.all);
    memset(&masters, 0, sizeof(masters));
}

static bool is_terminal(uint64_t rdev)
{
    static const unsigned majors[] = {TTY_MAJOR, TTYAUX_MAJOR,     UNIX98_PTY_SLAVE_MAJOR,
                                      ACM_MAJOR, USB_SERIAL_MAJOR, ARM_SERIAL_MAJOR,
                                      HVC_MAJOR};

    FOR_EACH(number, majors)
        if (major(rdev) == *number)
            return true;
    return false;
}

static uint64_t devpts_in_root_of(pid_t tid)
{
    struct statx mount;

    return stat_proc_link(proc_path(tid, "root/dev/pts"), &mount) ? file_id_of(&mount).device
                                                                  : PROC_UNKNOWN;
}

/* The master is a node of its devpts, or else /dev/ptmx, which stands for the one beside it. */
static bool read_master(const struct opener *opener, struct master *out)
{
    AUTO_ARENA struct arena arena = {0};
    const struct proc_path path = proc_path(opener->tid, "fd/%d", opener->fd);
    const char *link = read_link(&arena, AT_FDCWD, path.text);
    const char *fdinfo = read_fdinfo_of(&arena, opener->tid, opener->fd);
    struct statx node;

    if (!link || !stat_proc_link(path, &node))
        return false;
    *out = (struct master){.pty = {key_number(fdinfo, "tty-index:", 10),
                                   strstr(link, "/dev/ptmx") ? devpts_in_root_of(opener->tid)
                                                             : file_id_of(&node).device},
                           .opener = *opener,
                           .inode = node.stx_ino};
    return out->pty.index != PROC_UNKNOWN;
}

static int list_masters(void)
{
    AUTO_VECTOR struct vector openers = {0};
    struct master master;

    if (masters.listed)
        return 0;
    TRY(host_device_openers(PTY_MASTER, &openers));
    FOR_EACH_IN(const struct opener, opener, &openers)
        if (read_master(opener, &master))
            TRY(VECTOR_ADD(&masters.all, master));
    vector_sort(&masters.all, sizeof(master));
    masters.listed = true;
    return 0;
}

static bool may_be_same_devpts(uint64_t one, uint64_t other)
{
    return one == other || one == PROC_UNKNOWN || other == PROC_UNKNOWN;
}

static int count_unread(int master)
{
    int bytes;

    return ioctl(master, FIONREAD, &bytes) == 0 ? bytes : -1;
}

/* `unread` is what waits at the master, or -1. */
static int add_masters(struct pty pty, int *unread, struct wait *out)
{
    TRY(list_masters());
    const struct master *all = masters.all.items;

    for (size_t i = vector_lower_bound(&masters.all, sizeof(*all), pty.index);
         i < masters.all.count && all[i].pty.index == pty.index; i++) {
        if (!may_be_same_devpts(pty.devpts, all[i].pty.devpts))
            continue;
        const bool is_sure = pty.devpts != PROC_UNKNOWN && pty.devpts == all[i].pty.devpts;

        if (is_sure && *unread < 0)
            *unread = ask_descriptor_copy(&all[i].opener, all[i].inode, count_unread);
        TRY(add_wait_holder(
            out, (struct wait_holder){.pid = all[i].opener.pid,
                                      .certainty = is_sure ? WAIT_CERTAIN : WAIT_GUESS}));
    }
    return 0;
}

/* Its descriptor may be /dev/tty, which stands for the terminal that controls the process. */
static bool find_pty_of_slave(const struct awaited *awaited, struct pty *out)
{
    const struct waiter *waiter = awaited->waiter;
    const bool is_alias = awaited->rdev == CONTROLLING_TERMINAL;
    const uint64_t rdev = is_alias ? live_of(waiter->proc)->stat.field[STAT_TTY] : awaited->rdev;

    if (major(rdev) != UNIX98_PTY_SLAVE_MAJOR)
        return false;
    *out =
        (struct pty){minor(rdev), is_alias ? devpts_in_root_of(waiter->tid) : awaited->file.device};
    return true;
}

static int explain_output(const struct awaited *awaited, struct wait *out)
{
    /* A terminal's input buffer, which a writer fills before it has to wait. */
    enum { BUFFER_SIZE = 4095 };
    struct arena *arena = awaited->waiter->arena;
    struct pty pty;
    const bool is_pty = find_pty_of_slave(awaited, &pty);
    int unread = -1;

    if (is_pty)
        TRY(add_masters(pty, &unread, out));
    const bool is_stopped = unread >= 0 && unread < BUFFER_SIZE;
    out->nature = NATURE_BLOCKED;
    out->phrase = arena_printf(arena, "to write to the terminal %s, which is %s", awaited->link,
                               is_stopped   ? "stopped by Ctrl-S until Ctrl-Q is typed"
                               : unread < 0 ? "full or stopped by Ctrl-S"
                                            : "full");
    out->link = "and whose master is held by";
    out->holders_unknown = is_pty && out->holders.count == 0;
    add_number(&out->detail, "stopped", unread < 0 ? PROC_VALUE_NULL : PROC_VALUE_BOOL, is_stopped);
    return 0;
}

static int add_slaves(const struct awaited *awaited, struct wait *out)
{
    const struct waiter *waiter = awaited->waiter;
    const struct opener own = {.pid = waiter->pid, .tid = waiter->tid, .fd = awaited->fd};
    AUTO_VECTOR struct vector openers = {0};
    struct master master;
    struct statx node;

    if (!read_master(&own, &master))
        return 0;
    out->object = arena_printf(waiter->arena, "/dev/pts/%d", known_int(master.pty.index));
    TRY(host_device_openers(makedev(UNIX98_PTY_SLAVE_MAJOR, (unsigned)master.pty.index), &openers));
    FOR_EACH_IN(const struct opener, opener, &openers)
        if (opener->pid != waiter->pid &&
            stat_proc_link(proc_path(opener->tid, "fd/%d", opener->fd), &node) &&
            may_be_same_devpts(master.pty.devpts, file_id_of(&node).device))
            TRY(add_wait_holder(out, (struct wait_holder){.pid = opener->pid}));
    return 0;
}

static int explain_master(const struct awaited *awaited, struct wait *out)
{
    const bool reads = awaited->direction == READING;

    TRY(add_slaves(awaited, out));
    out->nature = reads ? NATURE_DEPENDS : NATURE_BLOCKED;
    out->phrase = arena_printf(
        awaited->waiter->arena, "%s %s",
        reads ? "for output on the terminal" : "to type into the full terminal", out->object);
    out->link = "which is used by";
    out->holders_unknown = out->holders.count == 0;
    return 0;
}

int explain_terminal(struct awaited *awaited, struct wait *out)
{
    if (awaited->format != S_IFCHR || !is_terminal(awaited->rdev))
        return 0;
    out->kind = "terminal";
    if (awaited->name_only)
        return 0;
    if (awaited->rdev == PTY_MASTER) {
        TRY(explain_master(awaited, out));
    } else if (awaited->direction == WRITING) {
        TRY(explain_output(awaited, out));
    } else {
        out->nature = NATURE_FOR_WORK;
        out->phrase = arena_printf(awaited->waiter->arena, "for typing on %s", awaited->link);
    }
    sort_wait_holders(out);
    settle_certainty(out);
    return 0;
}
