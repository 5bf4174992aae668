/* Asking each runtime of a process about one thread. */
#include "stacks/runtimes/runtimes.h"

static size_t count_of(const struct managed_thread *managed)
{
    return managed->set ? managed->set->count : 0;
}

void find_chains(struct managed_thread *managed)
{
    for (size_t i = 0; i < count_of(managed); i++) {
        struct runtime *runtime = managed->set->readable[i];
        struct frame_chain *chain = &managed->chains[i].chain;

        *chain = (struct frame_chain){.hop = NO_HOP};
        if (!runtime->reader->find_chain ||
            !runtime->reader->find_chain(runtime, managed->ns_tid, chain))
            chain->root = 0;
    }
}

void copy_chains(struct managed_thread *managed, size_t depth)
{
    for (size_t i = 0; i < count_of(managed); i++)
        if (managed->chains[i].chain.root)
            copy_chain(&managed->set->heap, &managed->chains[i], most_nodes(depth));
}

static void empty(struct managed_stack *stack)
{
    arena_reset(&stack->arena);
    stack->frames.count = 0;
    *stack = (struct managed_stack){.arena = stack->arena, .frames = stack->frames};
}

void forget_managed(struct managed_thread *managed)
{
    for (size_t i = 0; i < count_of(managed); i++)
        empty(&managed->stacks[i]);
}

void read_managed(struct managed_thread *managed, struct native_thread *thread)
{
    forget_managed(managed);
    for (size_t i = 0; i < count_of(managed); i++) {
        struct runtime *runtime = managed->set->readable[i];
        struct managed_stack *stack = &managed->stacks[i];

        if (!runtime->reader->read_thread)
            continue;
        thread->chain = managed->chains[i].chain.root ? &managed->chains[i] : NULL;
        runtime->heap->fault = 0;
        runtime->reader->read_thread(runtime, thread, stack);
        if (!stack->is_torn || runtime->space->snapshot)
            continue;
        heap_forget(runtime->heap);
        empty(stack);
        runtime->reader->read_thread(runtime, thread, stack);
    }
}

void managed_thread_deinit(struct managed_thread *managed)
{
    for (size_t i = 0; i < count_of(managed); i++) {
        vector_deinit(&managed->chains[i].nodes);
        vector_deinit(&managed->stacks[i].frames);
        arena_deinit(&managed->stacks[i].arena);
    }
}

enum generated_outcome leave_generated(const struct runtime_set *set, struct generated_step *step)
{
    enum generated_outcome outcome = NOT_GENERATED;

    for (size_t i = 0; i < set->count && outcome == NOT_GENERATED; i++)
        if (set->readable[i]->reader->leave_frame)
            outcome = set->readable[i]->reader->leave_frame(set->readable[i], step);
    return outcome;
}

const char *language_of_code(const struct runtime_set *set, uint64_t pc)
{
    for (size_t i = 0; i < set->count; i++) {
        const struct runtime_reader *reader = set->readable[i]->reader;

        if (reader->owns_code && reader->owns_code(set->readable[i], pc))
            return reader->language;
    }
    return NULL;
}
