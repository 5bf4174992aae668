#include "kernel/filesystems.h"

#include <linux/magic.h>

#define ZFS_MAGIC 0x2fc12fc1
#define BCACHEFS_MAGIC 0xca451a4e

bool is_local_type(const char *type, size_t length)
{
    static const char local[] =
        " ext2 ext3 ext4 xfs btrfs f2fs zfs bcachefs vfat exfat ntfs3 iso9660 udf squashfs erofs"
        " overlay tmpfs ramfs rootfs devtmpfs devpts proc sysfs cgroup cgroup2 mqueue hugetlbfs"
        " nsfs bpf debugfs tracefs securityfs selinuxfs pstore configfs efivarfs fusectl"
        " binfmt_misc autofs rpc_pipefs nfsd ";
    char word[32] = " ";

    if (length + 3 > sizeof(word))
        return false;
    memcpy(word + 1, type, length);
    word[length + 1] = ' ';
    return strstr(local, word) != NULL;
}

bool is_local_magic(uint32_t magic)
{
    static const uint32_t local[] = {
        EXT4_SUPER_MAGIC,      XFS_SUPER_MAGIC, BTRFS_SUPER_MAGIC,  F2FS_SUPER_MAGIC,
        BCACHEFS_MAGIC,        ZFS_MAGIC,       SQUASHFS_MAGIC,     EROFS_SUPER_MAGIC_V1,
        OVERLAYFS_SUPER_MAGIC, TMPFS_MAGIC,     RAMFS_MAGIC,        HUGETLBFS_MAGIC,
        MQUEUE_FS_MAGIC,       NSFS_MAGIC,      DEVPTS_SUPER_MAGIC, PROC_SUPER_MAGIC};

    FOR_EACH(each, local)
        if (*each == magic)
            return true;
    return false;
}
