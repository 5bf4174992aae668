/* The scratch buffer in which each CPU builds its record. The programs that use it never run in an
 * interrupt and stay on their CPU. But a recent kernel may preempt one of them for another, so the
 * buffer is claimed for each record. */
#pragma once

#include "trace/bpf/records.h"
#include "util/kernel.bpf.h"

#define MIN(a, b) ((a) < (b) ? (a) : (b))

PLAN(struct trace_plan);

enum { DEEPEST = 6 };

struct frame {
    __u32 resume, first, unit, left, outer_base;
};

struct scratch {
    /* The verifier assumes that the largest piece could start at the very end of the record, so
     * there is room for that. */
    __u8 record[LARGEST_RECORD + LARGEST_PIECE + 64] __attribute__((aligned(8)));
    __u32 node, base, depth, strings, phase;
    struct frame frames[DEEPEST];
    const void *mount, *dentry; /* where the walk up a path has got to */
    __u32 claimants;
};

/* One entry for each CPU: the kernel's own per-CPU maps take no value this large. */
MAP(scratch_buffers, ARRAY, __u32, struct scratch, 1);

static __always_inline struct scratch *cpu_scratch(void)
{
    const __u32 cpu = bpf_get_smp_processor_id();
    return bpf_map_lookup_elem(&scratch_buffers, &cpu);
}

static __always_inline void release_scratch(struct scratch *scratch)
{
    __sync_fetch_and_add(&scratch->claimants, -1);
}

/* NULL if a preempted program has it. Adding is the one atomic operation that every JIT has. */
static __always_inline struct scratch *claim_scratch(void)
{
    struct scratch *scratch = cpu_scratch();

    if (!scratch)
        return NULL;
    __sync_fetch_and_add(&scratch->claimants, 1);
    if (*(volatile __u32 *)&scratch->claimants == 1)
        return scratch;
    release_scratch(scratch);
    return NULL;
}

static __always_inline struct record_head *head_of(struct scratch *scratch)
{
    return (struct record_head *)scratch->record;
}

static __always_inline __u64 slot_of(int number)
{
    __u64 slot = (__u32)number;

    return AT_MOST(slot, TRACED_NUMBERS);
}

static __always_inline struct piece *current_piece(struct scratch *scratch)
{
    __u64 at = head_of(scratch)->length;

    if (at > LARGEST_RECORD - 2 * sizeof(struct piece))
        return NULL;
    OPAQUE(at);
    return (struct piece *)(scratch->record + (at & (LARGEST_RECORD - 8)));
}

static __always_inline struct piece *begin_piece(struct scratch *scratch, __u16 kind, __u64 address)
{
    struct piece *piece = current_piece(scratch);

    if (piece)
        *piece = (struct piece){.address = address, .kind = kind, .phase = (__u16)scratch->phase};
    return piece;
}

static __always_inline void end_piece(struct scratch *scratch, struct piece *piece, __u32 length)
{
    piece->length = length;
    head_of(scratch)->length += sizeof(*piece) + ((length + 7) & ~7U);
}
