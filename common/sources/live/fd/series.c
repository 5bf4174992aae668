/*
 * To fork a helper and to read a table of mounts take longer than to describe most processes. So in
 * a series each walk passes them on, and with them what it has learnt of dead mounts.
 */
#include "sources/live/fd/series.h"

#include "sources/live/fd/fd.h"

/* The id of a mount that is gone is used again, and a server may come back. */
#define MOUNTS_LAST_NS (5 * NS_PER_SEC)

/* A walk takes these away meanwhile, since the watchdog may abandon it in the middle of a call. */
static struct {
    bool is_on;
    struct helper helper;
    struct mounts mounts;
} series;

void begin_fd_series(host_scanner *scan)
{
    host_keep_surveys_of(scan);
    series.is_on = true;
}

void end_fd_series(void)
{
    series.is_on = false;
    helper_deinit(&series.helper);
    mounts_deinit(&series.mounts);
}

/* A thread is shown the mounts of its namespace that are below its root. False in a chroot. */
static bool find_namespace(int directory, uint64_t *inode)
{
    struct stat namespace;
    char root[2];

    if (readlinkat(directory, "root", root, sizeof(root)) != 1 ||
        fstatat(directory, "ns/mnt", &namespace, 0) != 0)
        return false;
    *inode = namespace.st_ino;
    return true;
}

int equip_walk(struct fd_walk *walk)
{
    uint64_t namespace = 0;

    if (!series.is_on)
        return mounts_load(&walk->mounts, walk->view.directory);
    walk->helper = series.helper;
    series.helper = (struct helper){0};

    const uint64_t now = clock_ns(CLOCK_MONOTONIC);
    if (find_namespace(walk->view.directory, &namespace) && series.mounts.namespace == namespace &&
        now - series.mounts.time < MOUNTS_LAST_NS) {
        walk->mounts = series.mounts;
        series.mounts = (struct mounts){0};
        return 0;
    }
    TRY(mounts_load(&walk->mounts, walk->view.directory));
    walk->mounts.namespace = namespace;
    walk->mounts.time = now;
    return 0;
}

void unequip_walk(struct fd_walk *walk, bool has_failed)
{
    if (series.is_on && series.helper.pid == 0) {
        helper_reset(&walk->helper);
        series.helper = walk->helper;
    } else {
        helper_deinit(&walk->helper);
    }
    /* The table of a process that has exited meanwhile is not whole. */
    if (has_failed || walk->mounts.namespace == 0) {
        mounts_deinit(&walk->mounts);
        return;
    }
    mounts_deinit(&series.mounts);
    series.mounts = walk->mounts;
}
