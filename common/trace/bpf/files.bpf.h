/* What a descriptor stands for. Asked later, through /proc, it could stand for something else. */
#pragma once

#include "trace/bpf/scratch.bpf.h"

enum {
    AT_FDCWD = -100,
    ROOT_DESCRIPTOR = -0x7fffffff - 1,
    AF_UNIX = 1,
    AF_INET = 2,
    AF_INET6 = 10,
    AF_NETLINK = 16,
    SOCKFS_MAGIC = 0x534f434b
};
enum { MOST_NAMES = 64, LONGEST_NAME = 256, LONGEST_PATH = 4096 };

// clang-format off
struct qstr { const unsigned char *name; } RELOCATED;
struct hlist_bl_node { void *pprev; } RELOCATED;
struct super_block { unsigned long s_magic; } RELOCATED;
struct inode { unsigned long i_ino; } RELOCATED;
struct dentry {
    struct hlist_bl_node d_hash;
    struct dentry *d_parent;
    struct qstr d_name;
    struct inode *d_inode;
    struct super_block *d_sb;
} RELOCATED;
struct vfsmount { struct dentry *mnt_root; } RELOCATED;
struct mount { struct mount *mnt_parent; struct dentry *mnt_mountpoint; struct vfsmount mnt; } RELOCATED;
struct file { struct path f_path; void *private_data; } RELOCATED;
struct fdtable { unsigned max_fds; struct file **fd; } RELOCATED;
struct files_struct { struct fdtable *fdt; } RELOCATED;
struct in6_addr { __u8 bytes[16]; };
struct sock_common {
    __u32 skc_daddr, skc_rcv_saddr;
    __u16 skc_dport, skc_num;
    unsigned short skc_family;
    struct in6_addr skc_v6_daddr, skc_v6_rcv_saddr;
} RELOCATED;
struct sock { struct sock_common __sk_common; __u16 sk_type, sk_protocol; } RELOCATED;
struct socket { struct sock *sk; } RELOCATED;
struct sockaddr_un { unsigned short sun_family; } RELOCATED;
struct unix_address { int len; struct sockaddr_un name[1]; } RELOCATED;
struct unix_sock { struct unix_address *addr; struct sock *peer; } RELOCATED;
// clang-format on

static __always_inline const struct file *file_of(int fd)
{
    const struct task_struct *task = (void *)bpf_get_current_task();
    const struct fdtable *table = BPF_CORE_READ(task, files, fdt);
    const struct file *file = NULL;

    if ((unsigned)fd < BPF_CORE_READ(table, max_fds))
        bpf_probe_read_kernel(&file, sizeof(void *), BPF_CORE_READ(table, fd) + (unsigned)fd);
    return file;
}

static __always_inline const struct sock *sock_of(const struct file *file)
{
    const struct socket *socket = BPF_CORE_READ(file, private_data);
    return BPF_CORE_READ(file, f_path.dentry, d_sb, s_magic) == SOCKFS_MAGIC
               ? BPF_CORE_READ(socket, sk)
               : NULL;
}

__noinline int netlink_protocol(int fd)
{
    const struct sock *sock = sock_of(file_of(fd));
    return sock && BPF_CORE_READ(sock, __sk_common.skc_family) == AF_NETLINK
               ? BPF_CORE_READ(sock, sk_protocol)
               : -1;
}

static __always_inline void note_unix_end(struct socket_end *end, const struct unix_sock *sock)
{
    const struct unix_address *address = BPF_CORE_READ(sock, addr);

    end->length = address ? (__u32)BPF_CORE_READ(address, len) : sock ? sizeof(short) : 0;
    *(__u16 *)end->bytes = AF_UNIX;
    if (address)
        bpf_probe_read_kernel(end->bytes, AT_MOST(end->length, sizeof(end->bytes)),
                              &address->name[0]);
}

/* As a sockaddr_in or sockaddr_in6. */
static __always_inline void note_inet_end(struct socket_end *end, __u16 family, __u16 port,
                                          const void *v4, const void *v6)
{
    __builtin_memset(end->bytes, 0, 28);
    ((__u16 *)end->bytes)[0] = family;
    ((__u16 *)end->bytes)[1] = port;
    end->length = family == AF_INET ? 16 : 28;
    if (family == AF_INET)
        bpf_probe_read_kernel(end->bytes + 4, 4, v4);
    else
        bpf_probe_read_kernel(end->bytes + 8, 16, v6);
}

static __always_inline void note_socket(struct file_socket *out, const struct sock *sock)
{
    const struct sock_common *common = &sock->__sk_common;
    const __u16 family = BPF_CORE_READ(common, skc_family);
    const __u16 peer_port = BPF_CORE_READ(common, skc_dport);
    const bool has_v6 = bpf_core_field_exists(common->skc_v6_daddr);

    out->family = family;
    out->type = BPF_CORE_READ(sock, sk_type);
    out->protocol = BPF_CORE_READ(sock, sk_protocol);
    out->local.length = out->peer.length = 0;
    if (family == AF_INET || family == AF_INET6) {
        note_inet_end(&out->local, family, __builtin_bswap16(BPF_CORE_READ(common, skc_num)),
                      &common->skc_rcv_saddr, has_v6 ? &common->skc_v6_rcv_saddr : NULL);
        if (peer_port)
            note_inet_end(&out->peer, family, peer_port, &common->skc_daddr,
                          has_v6 ? &common->skc_v6_daddr : NULL);
    } else if (family == AF_UNIX && bpf_core_type_exists(struct unix_sock)) {
        note_unix_end(&out->local, (const void *)sock);
        note_unix_end(&out->peer,
                      (const void *)BPF_CORE_READ((const struct unix_sock *)sock, peer));
    }
}

/* Adds one name of a path, or crosses one mount. Returns whether there is more. */
__noinline int add_path_component(void)
{
    struct scratch *scratch = cpu_scratch();
    struct piece *piece = scratch ? current_piece(scratch) : NULL;

    if (!piece)
        return false;
    struct file_note *note = (struct file_note *)(piece + 1);
    const struct mount *mount = scratch->mount;
    const struct dentry *dentry = scratch->dentry;
    __u64 used = piece->length;

    if (dentry == ours.root && &mount->mnt == ours.root_mount) {
        note->whole = note->is_rooted = true;
        return false;
    }
    if (dentry == BPF_CORE_READ(mount, mnt.mnt_root)) {
        scratch->dentry = BPF_CORE_READ(mount, mnt_mountpoint);
        scratch->mount = BPF_CORE_READ(mount, mnt_parent);
        note->whole = note->is_rooted = scratch->mount == mount;
        return !note->whole;
    }
    const long length =
        used <= LONGEST_PATH
            ? bpf_probe_read_kernel_str((char *)note + AT_MOST(used, LONGEST_PATH), LONGEST_NAME,
                                        BPF_CORE_READ(dentry, d_name.name))
            : 0;
    if (length <= 0)
        return false;
    piece->length += (__u32)length;
    scratch->dentry = BPF_CORE_READ(dentry, d_parent);
    note->whole = scratch->dentry == dentry;
    return !note->whole;
}

__noinline int note_file(int fd)
{
    const struct task_struct *task = (void *)bpf_get_current_task();
    const struct file *file = fd < 0 ? NULL : file_of(fd);
    const struct fs_struct *fs = BPF_CORE_READ(task, fs);
    const struct path *path = file ? &file->f_path : fd == AT_FDCWD ? &fs->pwd : &fs->root;
    struct scratch *scratch = cpu_scratch();
    struct piece *piece = scratch ? begin_piece(scratch, PIECE_OF_FILE, (__u64)fd) : NULL;

    if (!piece || (!file && fd != AT_FDCWD && fd != ROOT_DESCRIPTOR) ||
        head_of(scratch)->length > LARGEST_RECORD - 2 * LONGEST_PATH)
        return 0;
    struct file_note *note = (struct file_note *)(piece + 1);
    const struct dentry *dentry = BPF_CORE_READ(path, dentry);
    const struct sock *sock = file ? sock_of(file) : NULL;

    *note = (struct file_note){.inode = BPF_CORE_READ(dentry, d_inode, i_ino),
                               .magic = (__u32)BPF_CORE_READ(dentry, d_sb, s_magic),
                               .deleted = !BPF_CORE_READ(dentry, d_hash.pprev) &&
                                          BPF_CORE_READ(dentry, d_parent) != dentry};
    piece->length = sizeof(*note);
    if (sock) {
        note_socket((struct file_socket *)(note + 1), sock);
        piece->length += sizeof(struct file_socket);
    } else {
        scratch->dentry = dentry;
        scratch->mount =
            (const char *)BPF_CORE_READ(path, mnt) -
            __builtin_preserve_field_info(((struct mount *)0)->mnt, BPF_FIELD_BYTE_OFFSET);
        for (int i = 0; i < MOST_NAMES && add_path_component(); i++)
            continue;
    }
    end_piece(scratch, piece, piece->length);
    return 0;
}
