/* The frame chain of a thread that is sampled, and runs on. */
#include "probes/lists/copier.h"
#include "stacks/runtimes/runtimes.h"

_Static_assert(sizeof(struct list_node) == sizeof(struct chain_node) &&
                   (int)LIST_ASIDE_SIZE == (int)LARGEST_ASIDE,
               "the kernel copies what we would");

enum { MOST_LATE_COPIES = 16 };

/* The kernel copies one chain. A thread that has two interpreters on its stack is rare. */
static struct chain_copy *first_chain(struct managed_thread *managed)
{
    FOR_EACH(copy, managed->chains)
        if (copy->chain.root)
            return copy;
    return NULL;
}

void request_sampled_chain(struct managed_thread *managed, int perf_event, size_t depth)
{
    const struct chain_copy *copy = first_chain(managed);
    struct list_record *record = copy ? borrow_list_copier(perf_event) : NULL;

    managed->sampled = record;
    if (!record)
        return;
    record->root = copy->chain.root;
    record->hop = copy->chain.hop;
    record->link = copy->chain.link;
    record->size = copy->chain.size;
    record->aside_address = copy->chain.aside;
    record->aside_size = copy->chain.aside_size;
    record->most = (uint32_t)MIN(most_nodes(depth), MOST_LIST_NODES);
    record->is_copied = false;
}

void end_sampled_chain(struct managed_thread *managed)
{
    if (managed->sampled)
        return_list_copier();
    managed->sampled = NULL;
}

/* In an interrupt the kernel cannot read a page that is swapped out, and it does not see a loop. */
static bool take_from_kernel(const struct list_record *record, struct chain_copy *copy)
{
    const size_t count = MIN(record->count, MOST_LIST_NODES);

    copy->nodes.count = 0;
    for (size_t i = 0; record->is_copied && i < count; i++)
        if (record->nodes[i].address == record->next ||
            vector_append(&copy->nodes, &record->nodes[i], sizeof(struct chain_node)) != 0)
            return false;
    copy->record = record->record;
    copy->end = record->next ? CHAIN_TOO_LONG : CHAIN_WHOLE;
    copy->end_address = record->next;
    copy->is_late = false;
    memcpy(copy->aside, record->aside, sizeof(copy->aside));
    return record->is_copied;
}

/* While the innermost frame runs, its callers do not change. */
static bool have_same_callers(const struct vector *first, const struct vector *second)
{
    const struct chain_node *a = first->items;
    const struct chain_node *b = second->items;

    return first->count == second->count &&
           (first->count == 0 || (a->address == b->address &&
                                  memcmp(a + 1, b + 1, (first->count - 1) * sizeof(*a)) == 0));
}

/* A copy can be torn by the calls that the thread makes meanwhile. Two that agree seldom are. */
static void copy_late(struct heap *heap, struct chain_copy *copy, size_t most)
{
    AUTO_VECTOR struct vector earlier = {0};

    copy_chain(heap, copy, most);
    for (int copies = 1; copies < MOST_LATE_COPIES; copies++) {
        const struct vector spare = earlier;

        earlier = copy->nodes;
        copy->nodes = spare;
        copy_chain(heap, copy, most);
        if (copy->end != CHAIN_UNREADABLE && have_same_callers(&earlier, &copy->nodes))
            break;
    }
    copy->is_late = true;
}

void take_sampled_chains(struct managed_thread *managed, size_t depth)
{
    const struct chain_copy *first = first_chain(managed);

    FOR_EACH(copy, managed->chains)
        if (copy->chain.root &&
            !(copy == first && managed->sampled && take_from_kernel(managed->sampled, copy)))
            copy_late(&managed->set->heap, copy, most_nodes(depth));
}
