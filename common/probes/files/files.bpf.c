/*
 * Three iterators over what processes hold. One describes descriptors. The others only tell which
 * processes are worth a look in /proc: nothing keeps a task's directories from being freed while we
 * would follow their paths, and what a mapping's file is on an overlay varies with the kernel.
 */
#include <linux/magic.h>

#include "probes/files/records.h"
#include "util/kernel.bpf.h"

/* These are the same on every CPU that we run on. */
enum { FORMAT_MASK = 0170000, FORMAT_SHIFT = 12, CLOSE_ON_EXEC = 02000000, PF_EXITING = 4 };
/* The namespace of the kernel's own mounts, and of the layers of an overlay. */
#define INTERNAL_NAMESPACE ((void *)-22L)

struct super_block {
    __u32 s_dev;
    unsigned long s_magic;
    struct dentry *s_root;
} RELOCATED;

struct inode {
    unsigned short i_mode;
    struct super_block *i_sb;
    unsigned long i_ino;
    unsigned i_nlink;
    __u32 i_rdev;
    long long i_size;
} RELOCATED;

struct hlist_bl_node {
    struct hlist_bl_node **pprev;
} RELOCATED;

struct dentry {
    struct hlist_bl_node d_hash;
    struct inode *d_inode;
} RELOCATED;

struct vfsmount {
    int mnt_flags;
} RELOCATED;

struct mount {
    struct vfsmount mnt;
    struct mnt_namespace *mnt_ns;
    int mnt_id;
} RELOCATED;

struct file {
    struct path f_path;
    unsigned f_flags;
} RELOCATED;

struct fdtable {
    unsigned long *close_on_exec;
} RELOCATED;

struct files_struct {
    struct fdtable *fdt;
} RELOCATED;

struct mm_struct___program {
    struct file *exe_file;
} RELOCATED;

struct vm_area_struct {
    struct file *vm_file;
} RELOCATED;

/* What the programs are called with. These layouts are fixed, and each type that libbpf has to look
 * for adds over a millisecond to the load. */
struct iteration {
    struct seq_file *seq;
};

struct task_context {
    struct iteration *meta;
    struct task_struct *task;
};

struct file_context {
    struct iteration *meta;
    struct task_struct *task;
    __u32 fd;
    struct file *file;
};

struct mapping_context {
    struct iteration *meta;
    struct task_struct *task;
    struct vm_area_struct *vma;
};

PLAN(struct file_plan);

/* Each load has one reader. */
char path[LONGEST_HELD_PATH];
/* A task's files come in a row, so its id is worked out once. */
struct {
    int kernel_id;
    __u32 id;
} last;

/* 0 if the plan leaves the task out. */
static __always_inline __u32 wanted_id(const struct task_struct *task)
{
    if (task->pid != last.kernel_id) {
        last.kernel_id = task->pid;
        last.id = tid_of(task);
    }
    const __u32 id = last.id;

    if (plan.thread)
        return id == plan.thread ? id : 0;
    return task->pid == task->tgid && (!plan.by_pid || (SIEVE_WORD(plan.pids, id) & SIEVE_BIT(id)))
               ? id
               : 0;
}

static __always_inline const struct mount *mount_of(const struct vfsmount *inner)
{
    __u64 address = 0;

    /* The verifier allows no step back from a typed pointer, so this makes a number of it. */
    bpf_probe_read_kernel(&address, sizeof(address), &inner);
    return (void *)(address -
                    __builtin_preserve_field_info(((struct mount *)0)->mnt, BPF_FIELD_BYTE_OFFSET));
}

static __always_inline bool is_nameless(unsigned long magic)
{
    return magic == SOCKFS_MAGIC || magic == PIPEFS_MAGIC || magic == ANON_INODE_FS_MAGIC;
}

static __always_inline bool is_exact(unsigned long magic)
{
    return is_nameless(magic) || magic == EXT4_SUPER_MAGIC || magic == XFS_SUPER_MAGIC ||
           magic == TMPFS_MAGIC || magic == DEVPTS_SUPER_MAGIC;
}

/* The kernel takes a removed name out of its hash table, and never puts a memfd's in. */
static __always_inline bool may_be_deleted(const struct dentry *dentry)
{
    const struct super_block *system = dentry->d_inode->i_sb;

    return !dentry->d_hash.pprev && !is_nameless(system->s_magic) && dentry != system->s_root;
}

/* Newer kernels make an anonymous inode a regular file, but do not say so in stat(). */
static __always_inline __u16 format_of(const struct inode *inode)
{
    return inode->i_sb->s_magic == ANON_INODE_FS_MAGIC ? 0 : inode->i_mode & FORMAT_MASK;
}

static __always_inline bool may_pass(const struct dentry *dentry)
{
    const struct inode *inode = dentry->d_inode;

    if (plan.by_inode) {
        const __u64 number = inode->i_ino;

        if (!(SIEVE_WORD(plan.inodes, number) & SIEVE_BIT(number)) &&
            !(plan.wants_overlays && inode->i_sb->s_magic == OVERLAYFS_SUPER_MAGIC))
            return false;
    }
    if (plan.formats && !(plan.formats >> (format_of(inode) >> FORMAT_SHIFT) & 1) &&
        is_exact(inode->i_sb->s_magic))
        return false;
    return !plan.only_deleted || may_be_deleted(dentry);
}

static __always_inline __u32 open_flags_of(const struct file_context *context,
                                           const struct task_struct *task, const struct file *file)
{
    const __u32 fd = context->fd;
    const unsigned long *bits = BPF_CORE_READ(task, files, fdt, close_on_exec);
    unsigned long word = 0;

    bpf_probe_read_kernel(&word, sizeof(word), bits + fd / 64);
    return file->f_flags | (word >> fd % 64 & 1 ? CLOSE_ON_EXEC : 0);
}

/* If the buffer fills midway, the kernel drops what was written of this file and calls us again. */
SEC("iter/task_file")
int list_descriptors(struct file_context *context)
{
    const struct task_struct *task = context->task;
    struct file *file = context->file;

    if (!task || !file)
        return 0;
    const struct dentry *dentry = file->f_path.dentry;
    const __u32 id = wanted_id(task);
    if (!id || !may_pass(dentry))
        return 0;
    const struct inode *inode = dentry->d_inode;
    struct file_record record = {.inode = inode->i_ino,
                                 .tid = id,
                                 .fd = context->fd,
                                 .device = inode->i_sb->s_dev,
                                 .rdev = inode->i_rdev,
                                 .open_flags = file->f_flags,
                                 .format = format_of(inode),
                                 .facts = (is_exact(inode->i_sb->s_magic) ? FILE_EXACT : 0) |
                                          (may_be_deleted(dentry) ? FILE_MAY_BE_DELETED : 0)};

    if (plan.wants_attributes) {
        const struct mount *mount = mount_of(file->f_path.mnt);

        record.open_flags = open_flags_of(context, task, file);
        record.mount_id = (__u32)BPF_CORE_READ(mount, mnt_id);
        record.size = (__u64)inode->i_size;
        record.links = inode->i_nlink;
    }
    if (plan.wants_paths) {
        const long size = bpf_d_path(&file->f_path, path, sizeof(path));

        record.path_size = size > 0 ? ((__u64)size + 7) & ~7ULL : 0;
    }
    bpf_seq_write(context->meta->seq, &record, sizeof(record));
    if (plan.wants_paths)
        bpf_seq_write(context->meta->seq, path, AT_MOST(record.path_size, sizeof(path)));
    return 0;
}

static __always_inline __u32 sift_main_thread(const struct task_struct *task)
{
    const struct mm_struct___program *memory = (const void *)task->mm;
    const struct fs_struct *directories = task->fs;

    if (!task->files || !directories || (task->flags & PF_EXITING))
        return HOLDER_IRREGULAR;
    return (may_pass(directories->pwd.dentry) ? HOLDER_CWD : 0) |
           (may_pass(directories->root.dentry) ? HOLDER_ROOT : 0) |
           (memory && may_pass(memory->exe_file->f_path.dentry) ? HOLDER_EXE : 0);
}

/* A thread that is exiting has let go of these. */
static __always_inline bool has_its_own(const struct task_struct *task)
{
    const struct task_struct *leader = task->group_leader;

    return (task->files && task->files != leader->files) || (task->fs && task->fs != leader->fs);
}

SEC("iter/task")
int sift_processes(struct task_context *context)
{
    const struct task_struct *task = context->task;
    struct holder_record record = {.findings = HOLDER_IRREGULAR};

    if (!task || (task->pid != task->tgid && !has_its_own(task)))
        return 0;
    record.pid = pid_of(task);
    if (task->pid == task->tgid)
        record.findings = sift_main_thread(task);
    bpf_seq_write(context->meta->seq, &record, sizeof(record));
    return 0;
}

/* From Linux 6.6, a mapping on an overlay has the file of the layer below. */
static __always_inline bool may_be_layer(const struct file *file)
{
    if (!plan.wants_overlays && !plan.only_deleted)
        return false;
    const struct mount *mount = mount_of(file->f_path.mnt);
    return BPF_CORE_READ(mount, mnt_ns) == INTERNAL_NAMESPACE;
}

SEC("iter/task_vma")
int sift_mappings(struct mapping_context *context)
{
    const struct task_struct *task = context->task;
    const struct vm_area_struct *mapping = context->vma;

    if (!task || !mapping)
        return 0;
    const struct file *file = mapping->vm_file;
    const struct holder_record record = {wanted_id(task), HOLDER_MAP};
    if (file && record.pid && (may_pass(file->f_path.dentry) || may_be_layer(file)))
        bpf_seq_write(context->meta->seq, &record, sizeof(record));
    return 0;
}

CHECK_NAMES(FILE_NAMES)
