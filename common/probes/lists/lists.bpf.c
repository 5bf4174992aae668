/* Copies a linked list of a thread's, in the interrupt that takes a perf sample of that thread. */
#define NEEDS_NO_NAMESPACES

#include "probes/lists/records.h"
#include "util/kernel.bpf.h"

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __type(key, __u32);
    __type(value, struct list_record);
    __uint(max_entries, 1);
} list SEC(".maps");

static __always_inline bool read_pointer(__u64 *to, __u64 address)
{
    return bpf_probe_read_user(to, sizeof(*to), (void *)address) == 0;
}

/* Returns whether there is more to copy. It is global, so that the verifier checks it once. */
__noinline int copy_batch(void)
{
    struct list_record *out = bpf_map_lookup_elem(&list, &(__u32){0});

    for (int i = 0; out && i < NODES_A_BATCH; i++) {
        if (!out->next || out->count >= out->most)
            return false;
        struct list_node *node = &out->nodes[AT_MOST(out->count, MOST_LIST_NODES - 1)];

        node->address = out->next;
        if (bpf_probe_read_user(node->bytes, AT_MOST(out->size, LIST_NODE_SIZE),
                                (void *)node->address) != 0 ||
            !read_pointer(&out->next, node->address + out->link)) {
            out->is_copied = false;
            return false;
        }
        out->count++;
    }
    return out != NULL;
}

SEC("perf_event")
int copy_list(void *unused)
{
    enum { KEEP_THE_SAMPLE = 1 };
    struct list_record *out = bpf_map_lookup_elem(&list, &(__u32){0});

    (void)unused;
    if (!out)
        return KEEP_THE_SAMPLE;
    out->count = out->record = 0;
    bool is_read = read_pointer(&out->next, out->root);
    if (out->hop >= 0 && out->next) {
        out->record = out->next;
        is_read = read_pointer(&out->next, out->record + (__u64)out->hop);
    }
    if (out->aside_address &&
        bpf_probe_read_user(out->aside, AT_MOST(out->aside_size, LIST_ASIDE_SIZE),
                            (void *)out->aside_address) != 0)
        is_read = false;
    out->is_copied = is_read;
    for (int i = 0; i < LIST_BATCHES && copy_batch(); i++)
        continue;
    return KEEP_THE_SAMPLE;
}

CHECK_OWN_NAMES(LIST_NAMES)
