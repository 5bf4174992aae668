/*
 * Runs a plan: copies what a call's arguments point to into the record that is being built. The
 * verifier checks each global function once, so one step is a function and the loop is cheap.
 */
#pragma once

#include "trace/bpf/files.bpf.h"

enum { MOST_STEPS = 2048, LONGEST_STRING = 4097, LONGEST_VECTOR = 1025, PAGE = 4096 };

static __always_inline __u64 field_at(const struct scratch *scratch, __u32 at, __u32 width)
{
    __u64 word;

    OPAQUE(at);
    __builtin_memcpy(&word, scratch->record + (at & (LARGEST_RECORD - 1)), sizeof(word));
    return width >= 8 ? word : word & (((__u64)1 << 8 * width) - 1);
}

/* Returns how many bytes could be copied. */
__noinline int copy_memory(__u64 address, __u64 length, bool is_string)
{
    struct scratch *scratch = cpu_scratch();
    struct piece *piece = scratch ? begin_piece(scratch, PIECE_OF_MEMORY, address) : NULL;
    const __u64 to_page_end = PAGE - address % PAGE;
    long got;

    if (!piece || address == 0)
        return 0;
    length = MIN(length, LARGEST_RECORD - sizeof(*piece) - head_of(scratch)->length);
    if (length > LARGEST_PIECE || length == 0)
        return 0;
    if (is_string)
        got = bpf_probe_read_user_str(piece + 1, AT_MOST(length, LARGEST_PIECE), (void *)address);
    else if (bpf_probe_read_user(piece + 1, AT_MOST(length, LARGEST_PIECE), (void *)address) == 0)
        got = (long)length;
    else
        got = to_page_end < length && bpf_probe_read_user(piece + 1, AT_MOST(to_page_end, PAGE),
                                                          (void *)address) == 0
                  ? (long)to_page_end
                  : 0;
    /* Older kernels copy the NUL of an empty string, and do not count it. */
    if (is_string && got == 0)
        got = 1;
    if (got <= 0 || (!is_string && (__u64)got < length))
        head_of(scratch)->flags |= HAS_MISSED;
    if (got <= 0)
        return 0;
    end_piece(scratch, piece, (__u32)got);
    return (int)got;
}

static __always_inline __u64 count_of(const struct scratch *scratch,
                                      const volatile struct node *node)
{
    const struct record_head *head = (const void *)scratch->record;
    __u64 count = field_at(scratch, scratch->base + node->count_at, node->count_width);
    __u32 pointed = 0;

    if (node->count_rule == COUNT_IS_POINTED) {
        bpf_probe_read_user(&pointed, sizeof(pointed), (void *)count);
        count = pointed;
    } else if (node->count_rule == COUNT_IS_RESULT) {
        count = MIN(count, (__u64)head->result);
    } else if (node->count_rule == COUNT_IS_BITS) {
        count = (count + 7) / 8;
    }
    const __u64 most = node->is_message && head->netlink >= 0 ? LARGEST_PIECE : node->most;
    return node->count_rule == COUNT_IS_MOST ? most : MIN(count, most);
}

static __always_inline void copy_elements(struct scratch *scratch, const volatile struct node *node,
                                          __u64 address)
{
    const __u32 start = head_of(scratch)->length + sizeof(struct piece);
    const __u32 got = (__u32)copy_memory(
        address, MIN(count_of(scratch, node) * node->unit, LARGEST_PIECE), false);
    const __u32 depth = scratch->depth;

    if (!node->child || node->unit == 0 || got == 0 || depth >= DEEPEST)
        return;
    scratch->frames[depth] = (struct frame){.resume = node->next,
                                            .first = node->child,
                                            .unit = node->unit,
                                            .left = (got - 1) / node->unit,
                                            .outer_base = scratch->base};
    scratch->depth = depth + 1;
    scratch->base = start;
    scratch->node = node->child;
}

/* One string at each step. */
static __always_inline void copy_vector(struct scratch *scratch, const volatile struct node *node,
                                        __u32 index, __u64 address)
{
    const __u32 start = head_of(scratch)->length + sizeof(struct piece);
    const __u64 string =
        address && copy_memory(address + (__u64)scratch->strings * node->width, node->width, false)
            ? field_at(scratch, start, node->width)
            : 0;

    if (string && ++scratch->strings < LONGEST_VECTOR) {
        copy_memory(string, LONGEST_STRING, true);
        scratch->node = index;
    } else {
        scratch->strings = 0;
    }
}

static __always_inline bool next_element(struct scratch *scratch)
{
    __u32 top = scratch->depth - 1;

    OPAQUE(top);
    if (top >= DEEPEST)
        return false;
    struct frame *frame = &scratch->frames[top];
    if (frame->left > 0) {
        frame->left--;
        scratch->base += frame->unit;
        scratch->node = frame->first;
    } else {
        scratch->depth = top;
        scratch->base = frame->outer_base;
        scratch->node = frame->resume;
    }
    return true;
}

static __always_inline bool is_kind(const volatile struct node *node, enum node_kind kind)
{
    return (plan.node_kinds >> kind & 1) && node->kind == kind;
}

/* Returns whether there is more to do. */
__noinline int take_step(void)
{
    struct scratch *scratch = cpu_scratch();

    if (!scratch)
        return false;
    const __u32 index = scratch->node % MOST_NODES;
    if (index == 0)
        return next_element(scratch);

    const volatile struct node *node = &plan.nodes[index];
    const __u64 value = field_at(scratch, scratch->base + node->at, node->width);
    scratch->node = node->next;
    if (is_kind(node, NODE_COPY))
        copy_elements(scratch, node, value);
    else if (is_kind(node, NODE_STRING))
        copy_memory(value, LONGEST_STRING, true);
    else if (is_kind(node, NODE_VECTOR))
        copy_vector(scratch, node, index, value);
    else if (is_kind(node, NODE_WHEN) && (value & node->mask) == node->value)
        scratch->node = node->child;
    else if (is_kind(node, NODE_SOCKET))
        head_of(scratch)->netlink = (__s16)netlink_protocol((int)value);
    else if (is_kind(node, NODE_DESCRIPTOR) || is_kind(node, NODE_DIRECTORY))
        note_file(node->kind == NODE_DIRECTORY ? AT_FDCWD : (int)value);
    else if (is_kind(node, NODE_ROOT))
        note_file(ROOT_DESCRIPTOR);
    return scratch->node != 0 || scratch->depth != 0;
}

/* The loop is split over two functions, since the verifier walks every round of a loop, but checks
 * a global function only once. */
__noinline int take_steps(void)
{
    for (int i = 0; i < 64; i++)
        if (!take_step())
            return false;
    return true;
}

/* `phase` picks the plan, and `now` labels the pieces. */
__noinline int run_plan(__u32 phase, __u32 now)
{
    struct scratch *scratch = cpu_scratch();

    if (!plan.node_kinds || !scratch || phase >= PHASES)
        return 0;
    const struct record_head *head = head_of(scratch);
    scratch->node = plan.starts[head->flags & IS_COMPAT][slot_of(head->number)][phase];
    scratch->phase = now;
    scratch->base = scratch->depth = scratch->strings = 0;
    if (!scratch->node || !take_step())
        return 0;
    for (int i = 0; i < MOST_STEPS / 64 && scratch->node + scratch->depth != 0; i++)
        take_steps();
    return 0;
}
