#include "stacks/runtimes/chain.h"

/* Frames often lie next to each other, and each read is a system call. */
struct chain_reader {
    struct heap *heap;
    uint64_t start; /* of the page that is held, or 0 */
    uint8_t page[HEAP_PAGE];
};

static bool read_node(struct chain_reader *reader, struct chain_node *node, size_t size)
{
    const size_t skip = node->address % HEAP_PAGE;

    if (skip + size > HEAP_PAGE || node->address < HEAP_PAGE)
        return heap_read_fresh(reader->heap, node->address, node->bytes, size);
    if (reader->start != node->address - skip)
        reader->start = heap_read_fresh(reader->heap, node->address - skip, reader->page, HEAP_PAGE)
                            ? node->address - skip
                            : 0;
    memcpy(node->bytes, reader->page + skip, size);
    return reader->start != 0;
}

static bool find_first(struct heap *heap, struct chain_copy *copy, uint64_t *first)
{
    const struct frame_chain *chain = &copy->chain;

    copy->end_address = chain->root;
    if (!heap_read_fresh(heap, chain->root, first, sizeof(*first)))
        return false;
    if (chain->hop == NO_HOP || *first == 0)
        return true;
    copy->end_address = copy->record = *first;
    return heap_read_fresh(heap, copy->record + (uint64_t)chain->hop, first, sizeof(*first));
}

/* Keeps the nodes up to the first that comes again. The last node leads back by `period` nodes. */
static void cut_loop(struct chain_copy *copy, size_t period)
{
    const struct chain_node *nodes = copy->nodes.items;
    size_t count = period;

    while (count < copy->nodes.count && nodes[count].address != nodes[count - period].address)
        count++;
    copy->nodes.count = count;
    copy->end = CHAIN_LOOPS;
}

static void follow(struct heap *heap, struct chain_copy *copy, uint64_t address, size_t most)
{
    struct chain_reader reader = {.heap = heap};
    const size_t size = MIN(copy->chain.size, LARGEST_NODE);
    uint64_t mark = 0; /* for Brent's way to find a cycle */
    size_t marked_at = 0;

    for (size_t count = 0; address; count++) {
        struct chain_node node = {.address = copy->end_address = address};

        if (address == mark) {
            cut_loop(copy, count - marked_at);
            return;
        }
        copy->end = count == most ? CHAIN_TOO_LONG : CHAIN_UNREADABLE;
        if (count == most || !read_node(&reader, &node, size) ||
            VECTOR_ADD(&copy->nodes, node) != 0)
            return;
        if (powerof2(count)) {
            mark = address;
            marked_at = count;
        }
        address = node_number(&node, copy->chain.link, sizeof(address));
    }
    copy->end = CHAIN_WHOLE;
}

void copy_chain(struct heap *heap, struct chain_copy *copy, size_t most)
{
    uint64_t first;

    copy->nodes.count = 0;
    copy->record = 0;
    copy->end = CHAIN_UNREADABLE;
    copy->is_late = false;
    if (find_first(heap, copy, &first))
        follow(heap, copy, first, most);
    if (copy->chain.aside)
        heap_read_fresh(heap, copy->chain.aside, copy->aside,
                        MIN(copy->chain.aside_size, LARGEST_ASIDE));
}
