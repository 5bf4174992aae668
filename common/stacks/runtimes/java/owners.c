/* Which thread holds a lock. */
#include "stacks/runtimes/java/hotspot.h"

/* What a lock says of its owner. */
struct clue {
    enum { BY_ADDRESS, BY_ID, BY_LOCKED_OBJECT } kind;
    uint64_t value;
};

/* A thread's id, or an object that it has locked. The two cannot be equal. */
struct mark {
    uint64_t value; /* the key */
    size_t thread;  /* an index into jvm->threads */
};

enum { MOST_LOCKED = 8 };

/* With lightweight locking each thread has a short stack of the objects that it has locked. Its top
 * is an offset from the thread. */
static size_t read_locked(const struct jvm *jvm, uint64_t thread, uint64_t out[static MOST_LOCKED])
{
    const uint64_t locks = thread + jvm_fact(jvm, THREAD_LOCKS);
    const uint64_t base = locks + jvm_fact(jvm, LOCKS_BASE);
    const uint64_t count = (thread + jvm_field_now(jvm, locks, LOCKS_TOP) - base) / WORD;

    return count > 0 && count <= MOST_LOCKED && heap_read_fresh(jvm->heap, base, out, count * WORD)
               ? count
               : 0;
}

static bool fits(struct jvm *jvm, const struct java_thread *thread, struct clue clue)
{
    uint64_t locked[MOST_LOCKED];

    if (clue.kind == BY_ADDRESS)
        return clue.value == thread->address ||
               (clue.value >= thread->stack_start && clue.value < thread->stack_end);
    if (clue.kind == BY_ID)
        return jvm_field_now(jvm, thread->address, THREAD_OWNER_ID) == clue.value;
    for (size_t i = read_locked(jvm, thread->address, locked); i-- > 0;)
        if (jvm_held_pointer_is(jvm, locked[i], clue.value))
            return true;
    return false;
}

static pid_t try_thread(struct jvm *jvm, size_t index, struct clue clue)
{
    if (index >= jvm->threads.count)
        return 0;
    const struct java_thread *thread = (const struct java_thread *)jvm->threads.items + index;

    if (!fits(jvm, thread, clue) || !jvm_is_alive(jvm, thread))
        return 0;
    jvm->last_owner = index;
    return (pid_t)thread->tid;
}

/* Without this index each waiter would cost a read of every thread. It is only a hint. */
static void index_marks(struct jvm *jvm)
{
    const struct java_thread *threads = jvm->threads.items;

    jvm->marks.count = 0;
    for (size_t i = 0; i < jvm->threads.count; i++) {
        uint64_t values[MOST_LOCKED + 1];
        const size_t count = read_locked(jvm, threads[i].address, values);

        values[count] = jvm_field_now(jvm, threads[i].address, THREAD_OWNER_ID);
        for (size_t k = 0; k <= count; k++)
            if (vector_append(&jvm->marks, &(struct mark){values[k], i}, sizeof(struct mark)) != 0)
                break;
    }
    vector_sort(&jvm->marks, sizeof(struct mark));
}

static pid_t try_marked(struct jvm *jvm, struct clue clue)
{
    const struct mark *mark = vector_find(&jvm->marks, sizeof(*mark), clue.value);

    return mark ? try_thread(jvm, mark->thread, clue) : 0;
}

static pid_t find_owner(struct jvm *jvm, struct clue clue)
{
    if (!clue.value)
        return 0;
    jvm_list_threads(jvm);
    pid_t owner = try_thread(jvm, jvm->last_owner, clue);

    if (!owner && clue.kind != BY_ADDRESS && !(owner = try_marked(jvm, clue))) {
        index_marks(jvm);
        owner = try_marked(jvm, clue);
    }
    /* Addresses are compared without a read, and ZGC's stale pointers are in no index. */
    for (size_t i = 0; !owner && clue.kind != BY_ID && i < jvm->threads.count; i++)
        owner = try_thread(jvm, i, clue);
    return owner;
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
