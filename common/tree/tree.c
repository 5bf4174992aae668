#include "tree/tree.h"

#include <stdio.h>

#include "sources/live/cgroup/cgroup.h"
#include "sources/live/live.h"

struct proc_scan {
    struct process_tree *tree;
    int proc_dir;
};

static int read_stat_of(int proc_dir, pid_t pid, struct task_stat *out)
{
    char path[32];

    snprintf(path, sizeof(path), "%d/stat", pid);
    return read_task_stat(proc_dir, path, out);
}

static int add_node(int pid, const char *name, void *context)
{
    const struct proc_scan *scan = context;
    struct task_stat stat;

    (void)name;
    if (read_stat_of(scan->proc_dir, pid, &stat) != 0)
        return 0;
    const struct process_node node = {
        .key = (uint64_t)pid,
        .pid = pid,
        .ppid = (pid_t)stat.field[STAT_PPID],
        .start = stat.field[STAT_START],
        .comm = arena_strdup(&scan->tree->arena, stat.comm),
        .zombie = process_is_dead(&stat),
        .system = stat.field[STAT_FLAGS] & TASK_KTHREAD,
        .main_thread_exited = task_is_dead(&stat),
        .is_reaper = -1,
        .orphan_reaper = -1,
    };
    return node.comm ? VECTOR_ADD(&scan->tree->nodes, node) : fail_memory();
}

struct process_node *tree_find(const struct process_tree *tree, pid_t pid)
{
    return vector_find(&tree->nodes, sizeof(struct process_node), (uint64_t)pid);
}

static int compare_starts(const struct process_node *a, const struct process_node *b)
{
    return COMPARE(start_since_boot(a->start), start_since_boot(b->start));
}

/* A process that is younger than the child is not its parent: it has only reused the pid. */
static struct process_node *parent_of(const struct process_tree *tree,
                                      const struct process_node *node)
{
    struct process_node *parent = tree_find(tree, node->ppid);

    return parent && compare_starts(parent, node) <= 0 && !parent->zombie ? parent : NULL;
}

int tree_scan(struct process_tree *tree)
{
    if (!procfs_is_mounted())
        return fail(ENOENT, "/proc is not mounted");
    AUTO_CLOSE const int proc_dir = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct proc_scan scan = {tree, proc_dir};
    struct task_stat stat;

    TRY(proc_dir < 0 ? fail_errno("/proc") : walk_numbered(proc_dir, add_node, &scan));
    vector_sort(&tree->nodes, sizeof(struct process_node));
    FOR_EACH_IN(struct process_node, node, &tree->nodes) {
        /* If its parent has exited during the pass, it has another by now. */
        if (node->ppid != 0 && !parent_of(tree, node) &&
            read_stat_of(proc_dir, node->pid, &stat) == 0 && stat.field[STAT_START] == node->start)
            node->ppid = (pid_t)stat.field[STAT_PPID];
        node->parent = parent_of(tree, node);
    }
    return 0;
}

static int younger_first(const void *left, const void *right)
{
    const struct process_node *a = *(struct process_node *const *)left;
    const struct process_node *b = *(struct process_node *const *)right;

    return a->start != b->start ? compare_starts(b, a) : COMPARE(b->pid, a->pid);
}

static void link_shown(struct process_tree *tree, const struct vector *by_age, bool all)
{
    tree->first = NULL;
    FOR_EACH_IN(struct process_node, node, &tree->nodes)
        node->child = NULL;
    FOR_EACH_IN(struct process_node *, each, by_age) {
        struct process_node *node = *each;
        struct process_node **head = node->parent ? &node->parent->child : &tree->first;

        if (all || node->shown) {
            node->sibling = *head;
            *head = node;
        }
    }
}

int tree_arrange(struct process_tree *tree)
{
    AUTO_VECTOR struct vector by_age = {0};

    FOR_EACH_IN(struct process_node, node, &tree->nodes) {
        TRY(vector_append(&by_age, &node, sizeof(struct process_node *)));
        for (struct process_node *above = node; node->selected && above && !above->shown;
             above = above->parent)
            above->shown = true;
    }
    if (by_age.items)
        qsort(by_age.items, by_age.count, sizeof(struct process_node *), younger_first);
    link_shown(tree, &by_age, true);
    for (struct process_node *node = tree->first; node; node = tree_next(node)) {
        node->depth = node->parent ? node->parent->depth + 1 : 0;
        node->shows_all_below = node->selected || (node->parent && node->parent->shows_all_below);
        node->shown |= node->shows_all_below;
    }
    link_shown(tree, &by_age, false);
    return 0;
}

struct process_node *tree_next(const struct process_node *node)
{
    if (node->child)
        return node->child;
    while (node && !node->sibling)
        node = node->parent;
    return node ? node->sibling : NULL;
}

static bool is_node(const struct process_node *node, int directory)
{
    struct task_stat stat;

    return read_task_stat(directory, "stat", &stat) == 0 && stat.field[STAT_START] == node->start;
}

bool node_belongs_to(const struct process_node *node, uint64_t uid)
{
    AUTO_PROC struct proc *proc = NULL;
    const struct proc_psinfo *info;

    return node_open(node, PROC_OPEN_NO_MEMORY, &proc) == 0 && proc_psinfo(proc, &info) == 0 &&
           (info->uid == uid || info->euid == uid);
}

void node_describe(const struct process_node *node, unsigned wanted, struct arena *arena,
                   struct proc_psinfo *out)
{
    const bool has_arguments = (wanted & NODE_ARGUMENTS) && !node->zombie && !node->system;
    AUTO_PROC struct proc *proc = NULL;

    if (!((wanted & NODE_IDS) || node->main_thread_exited) ||
        node_open(node, wanted & NODE_ARGUMENTS ? 0 : PROC_OPEN_NO_MEMORY, &proc) != 0 ||
        live_psinfo(proc, arena, out) != 0) {
        AUTO_CLOSE const int directory = has_arguments ? open_proc_dir(node->pid) : -1;

        *out = (struct proc_psinfo){.source = live_source.name,
                                    .pid = node->pid,
                                    .comm = node->comm,
                                    .uid = PROC_UNKNOWN,
                                    .euid = PROC_UNKNOWN,
                                    .time = clock_ns(CLOCK_REALTIME),
                                    .start = start_time(node->start),
                                    .zombie = node->zombie,
                                    .system = node->system};
        if (directory >= 0 && is_node(node, directory))
            out->argv = read_arguments(arena, directory);
    }
    out->ppid = node->ppid;
}

void node_read_cgroup(struct process_tree *tree, struct process_node *node)
{
    AUTO_ARENA struct arena arena = {0};
    AUTO_PROC struct proc *proc = NULL;
    char *file;

    if (node_open(node, PROC_OPEN_NO_MEMORY, &proc) != 0 ||
        live_read(proc, &arena, "cgroup", &file) != 0)
        return;
    const char *above = node->parent ? node->parent->cgroup_file : NULL;
    if (!node->zombie)
        node->cgroup_file = above && equal(above, file) ? above : arena_strdup(&tree->arena, file);
    const char *path = main_cgroup_path(&arena, file);
    node->cgroup = path ? arena_strdup(&tree->arena, path) : NULL;
}

int node_open(const struct process_node *node, unsigned flags, struct proc **out)
{
    TRY(proc_open_pid(node->pid, flags, out));
    return is_node(node, live_of(*out)->dir) ? 0 : fail(ESRCH, "the process has exited");
}
