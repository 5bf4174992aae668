/* The tree of calls. It grows with the stacks that differ, up to a bound, not with the samples. */
#include <stdio.h>

#include "pstack/profile.h"

enum { MOST_BYTES = 32 << 20 };

/* Of all trees together. */
static size_t bytes_used;

static struct call_node *node_at(const struct call_tree *tree, size_t index)
{
    return ((struct call_node **)tree->nodes.items)[index];
}

static int compare_nodes(const struct call_node *a, const struct call_node *b)
{
    return a->parent != b->parent ? COMPARE(a->parent->id, b->parent->id)
                                  : strcmp(a->name, b->name);
}

RB_GENERATE_INTERNAL(node_index, call_node, link, compare_nodes, __attribute__((unused)) static)

/* NULL for a new node when there is no room, unless it is `needed`. */
static struct call_node *child_of(struct call_tree *tree, struct call_node wanted, bool needed)
{
    struct call_node *node = RB_FIND(node_index, &tree->index, &wanted);

    if (node || (bytes_used >= MOST_BYTES && !needed))
        return node;
    node = arena_alloc(&tree->arena, sizeof(*node));
    wanted.name = arena_strdup(&tree->arena, wanted.name);
    need(node && wanted.name && vector_append(&tree->nodes, &node, sizeof(void *)) == 0);
    *node = wanted;
    node->id = tree->nodes.count;
    node->depth = node->parent->depth + 1;
    RB_INSERT(node_index, &tree->index, node);
    bytes_used += sizeof(*node) + strlen(node->name);
    return node;
}

static struct call_node *descend(struct call_tree *tree, struct call_node *parent, const char *name,
                                 enum node_kind kind)
{
    return child_of(tree, (struct call_node){.name = name, .kind = kind, .parent = parent}, false);
}

/* The suffixes are those that other tools for folded stacks know. */
static struct call_node *add_frame(struct call_tree *tree, struct call_node *parent,
                                   struct proc *proc, const struct proc_frame *frame)
{
    const char *module = frame->module ? last_component(frame->module) : "unknown";
    AUTO_FREE char *name = NULL;
    enum node_kind kind = NODE_NAMELESS;

    if (frame->signal) {
        need(asprintf(&name, "[%s]",
                      frame->signal > 0 ? proc_signal_name(proc, frame->signal) : "signal") > 0);
    } else if (!frame->function || !frame->function[0]) {
        need(asprintf(&name, module[0] == '[' ? "%s" : "[%s]", module) > 0);
    } else if (is_interpreted(frame)) {
        /* A runtime inlines a function and then does not, so that is not told apart. */
        kind = NODE_MANAGED;
        if ((pstack_settings.options & PROC_STACKS_SOURCE) && frame->file && frame->line > 0)
            need(asprintf(&name, "%s (%s:%d)", frame->function, frame->file, frame->line) > 0);
    } else if (frame->kernel || frame->inlined) {
        kind = frame->kernel ? NODE_KERNEL : NODE_INLINED;
        need(asprintf(&name, "%s_[%c]", frame->function, frame->kernel ? 'k' : 'i') > 0);
    } else {
        kind = NODE_USER;
    }
    return descend(tree, parent, name ? name : frame->function, kind);
}

struct call_node *call_tree_add_stack(struct call_tree *tree, struct proc *proc, const char *title,
                                      const struct proc_stack *stack)
{
    struct call_node *parent = &tree->root;
    struct call_node *node = descend(tree, parent, title[0] ? title : "[unnamed]", NODE_THREAD);

    if (node && stack->truncated) {
        parent = node;
        node = descend(tree, parent, stack->nframes ? "[truncated]" : "[no stack]", NODE_NAMELESS);
    }
    for (size_t i = stack->nframes; node && i-- > 0;) {
        if (stack->frames[i]->cancellation)
            continue;
        parent = node;
        node = add_frame(tree, parent, proc, stack->frames[i]);
    }
    /*
     * The tree is full. This adds at most one child to each node that exists, so it stays bounded.
     */
    const struct call_node other = {.name = "[other]", .kind = NODE_NAMELESS, .parent = parent};
    return node ? node : child_of(tree, other, true);
}

static int compare_places(const void *first, const void *second)
{
    const struct call_node *a = *(struct call_node *const *)first;
    const struct call_node *b = *(struct call_node *const *)second;

    return a->start != b->start ? COMPARE(a->start, b->start) : COMPARE(a->depth, b->depth);
}

/* With no recursion, since a stack may be millions of frames deep. */
void call_tree_lay_out(struct call_tree *tree)
{
    struct call_node **nodes = tree->nodes.items;
    struct call_node *node;
    size_t count = 0;

    for (size_t i = tree->nodes.count; i-- > 0;) {
        nodes[i]->total += nodes[i]->self;
        nodes[i]->parent->total += nodes[i]->total;
    }
    RB_FOREACH(node, node_index, &tree->index) {
        node->start = node->parent->start + node->parent->filled;
        node->parent->filled += node->total;
        if (node->total > 0)
            nodes[count++] = node;
    }
    tree->nodes.count = count;
    if (count > 0)
        qsort(nodes, count, sizeof(void *), compare_places);
}

/* Gives each stack's names, outermost first and ended by NULL. */
static void walk_stacks(const struct call_tree *tree,
                        void (*visit)(const char *const *, uint64_t count))
{
    const char **names = calloc(tree->nodes.count + 1, sizeof(char *));

    need(names);
    for (size_t i = 0; i < tree->nodes.count && out_error() == 0; i++) {
        const struct call_node *node = node_at(tree, i);

        names[node->depth - 1] = node->name;
        names[node->depth] = NULL;
        if (node->self > 0)
            visit(names, node->self);
    }
    free(names);
}

static void print_name(const char *name)
{
    for (size_t length;; name += length + 1) {
        length = strcspn(name, ";");
        out_escaped_bytes(name, length);
        if (!name[length])
            return;
        out_text("\\x3b");
    }
}

static void print_line(const char *const *names, uint64_t count)
{
    for (; *names; names++) {
        print_name(*names);
        out_char(names[1] ? ';' : ' ');
    }
    out_printf("%" PRIu64 "\n", count);
}

void print_folded(const struct call_tree *tree)
{
    walk_stacks(tree, print_line);
}

static void put_line(const char *const *names, uint64_t count)
{
    open_object(NULL);
    put_uint("count", count);
    put_strings("frames", names);
    close_group();
}

void put_call_tree(const struct call_tree *tree)
{
    open_rows("stacks");
    walk_stacks(tree, put_line);
    close_group();
}
