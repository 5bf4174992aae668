/* Which thread holds a lock. */
#include "stacks/runtimes/java/hotspot.h"

/* What a lock says of its owner. */
struct clue {
    enum { BY_ADDRESS, BY_ID, BY_LOCKED_OBJECT } kind;
    uint64_t value;
};

typedef uint64_t word_reader(struct heap *, uint64_t address);

static uint64_t fresh_word(struct heap *heap, uint64_t address)
{
    uint64_t word;

    heap_read_fresh(heap, address, &word, sizeof(word));
    return word;
}

/* With lightweight locking each thread has a short stack of the objects that it has locked. Its top
 * is an offset from the thread. */
static bool has_locked(struct jvm *jvm, uint64_t thread, uint64_t object, word_reader *read)
{
    enum { CAPACITY = 8 };
    const uint64_t locks = thread + jvm_fact(jvm, THREAD_LOCKS);
    const uint64_t base = locks + jvm_fact(jvm, LOCKS_BASE);
    const uint32_t top = (uint32_t)read(jvm->heap, locks + jvm_fact(jvm, LOCKS_TOP));
    const uint64_t count = (thread + top - base) / WORD;

    for (size_t i = 0; count <= CAPACITY && i < count; i++)
        if (jvm_held_pointer_is(jvm, read(jvm->heap, base + i * WORD), object))
            return true;
    return false;
}

static bool fits(struct jvm *jvm, const struct java_thread *thread, struct clue clue,
                 word_reader *read)
{
    if (clue.kind == BY_ID)
        return read(jvm->heap, thread->address + jvm_fact(jvm, THREAD_OWNER_ID)) == clue.value;
    if (clue.kind == BY_LOCKED_OBJECT)
        return has_locked(jvm, thread->address, clue.value, read);
    return clue.value == thread->address ||
           (clue.value >= thread->stack_start && clue.value < thread->stack_end);
}

/* The kept pages make the search quick, but only new reads can confirm what it finds. */
static pid_t search_threads(struct jvm *jvm, struct clue clue)
{
    for (size_t i = 0; i < jvm->threads.count; i++) {
        const size_t index = (jvm->last_owner + i) % jvm->threads.count;
        const struct java_thread *thread = (const struct java_thread *)jvm->threads.items + index;

        if (fits(jvm, thread, clue, heap_word) && fits(jvm, thread, clue, fresh_word) &&
            jvm_is_alive(jvm, thread)) {
            jvm->last_owner = index;
            return (pid_t)thread->tid;
        }
    }
    return 0;
}

static pid_t find_owner(struct jvm *jvm, struct clue clue)
{
    if (!clue.value)
        return 0;
    jvm_list_threads(jvm);
    const pid_t owner = search_threads(jvm, clue);

    if (owner || clue.kind == BY_ADDRESS)
        return owner;
    heap_forget(jvm->heap);
    return search_threads(jvm, clue);
}

pid_t jvm_monitor_owner(struct jvm *jvm, uint64_t monitor, uint64_t object)
{
    const uint64_t owner = jvm_field_now(jvm, monitor, MONITOR_OWNER);

    if (!jvm_has(jvm, ANONYMOUS_OWNER) || owner != jvm_fact(jvm, ANONYMOUS_OWNER))
        return find_owner(jvm,
                          (struct clue){jvm_has(jvm, THREAD_OWNER_ID) ? BY_ID : BY_ADDRESS, owner});
    /* It was locked before it had a monitor, and its owner does not yet know of that. */
    const uint64_t slot = jvm_field_now(jvm, monitor, MONITOR_STACK_LOCKER);

    return find_owner(jvm, slot ? (struct clue){BY_ADDRESS, slot}
                                : (struct clue){BY_LOCKED_OBJECT, object});
}

pid_t jvm_tid_of_object(struct jvm *jvm, uint64_t thread)
{
    const uint64_t carrier =
        jvm_member_object(jvm, thread, "java/lang/VirtualThread", "carrierThread");
    uint64_t address;

    heap_read_fresh(jvm->heap,
                    jvm_member_address(jvm, carrier ? carrier : thread, JAVA_THREAD, "eetop"),
                    &address, sizeof(address));
    return find_owner(jvm, (struct clue){BY_ADDRESS, address});
}
