/* What a thread waits for, and who holds it. */
#include <linux/futex.h>

#include "stacks/runtimes/java/hotspot.h"

#define CONCURRENT "java.util.concurrent."
#define OWNABLE "java/util/concurrent/locks/AbstractOwnableSynchronizer"

/* A Thread's status is made of the bits that JVMTI defines. */
enum {
    STATUS_TIMED = 0x20,
    STATUS_SLEEPING = 0x40,
    STATUS_IN_WAIT = 0x100,
    STATUS_PARKED = 0x200,
    STATUS_ENTERING = 0x400,
};

/* A thread that is parked on a class that begins so waits for work or for a signal. */
static const char idle_blockers[][24] = {"ForkJoinPool",        "SynchronousQueue",
                                         "LinkedTransferQueue", "DelayScheduler",
                                         "CountDownLatch$",     "Exchanger"};
/* The JDK's own threads wait for work in these, inside the JVM. */
static const char idle_methods[][64] = {"java.lang.ref.Reference.waitForReferencePendingList",
                                        "java.lang.VirtualThread.takeVirtualThreadListToUnblock"};

static uint32_t status_of(struct jvm *jvm, uint64_t object)
{
    const uint64_t holder = jvm_member_object(jvm, object, JAVA_THREAD, "holder");
    const uint64_t address = holder ? jvm_member_address(jvm, holder, NULL, "threadStatus")
                                    : jvm_member_address(jvm, object, JAVA_THREAD, "threadStatus");
    uint32_t status;

    heap_read_fresh(jvm->heap, address, &status, sizeof(status));
    return status;
}

static void wait_for_lock(struct jvm *jvm, struct managed_stack *stack, const char *kind,
                          uint64_t object, pid_t owner)
{
    const uint64_t klass = jvm_klass_of(jvm, object);

    stack->wait = (struct managed_wait){WAIT_LOCK, kind, jvm_klass_name(jvm, &stack->arena, klass),
                                        klass ? object : PROC_UNKNOWN, .ns_owner = owner};
}

static void wait_for_monitor(struct jvm *jvm, struct managed_stack *stack, uint64_t monitor)
{
    const uint64_t object = jvm_object_of_root(jvm, monitor + jvm_fact(jvm, MONITOR_OBJECT));

    wait_for_lock(jvm, stack, "monitor", object, jvm_monitor_owner(jvm, monitor, object));
}

enum queueing { NOT_QUEUED, QUEUED, MAY_BE_QUEUED };

/* A signal moves a thread to the queue of the Condition's lock, and the thread goes on naming the
 * Condition as what it is parked on. */
static enum queueing find_in_queue(struct jvm *jvm, uint64_t lock, uint64_t thread)
{
    enum { LONGEST_QUEUE = 256 };
    uint64_t node = jvm_member_object(jvm, lock, NULL, "tail");

    for (int i = 0; node && i < LONGEST_QUEUE; i++) {
        if (jvm_member_object(jvm, node, NULL, "waiter") == thread ||
            jvm_member_object(jvm, node, NULL, "thread") == thread)
            return QUEUED;
        node = jvm_member_object(jvm, node, NULL, "prev");
    }
    return node ? MAY_BE_QUEUED : NOT_QUEUED;
}

static bool is_idle_blocker(const char *type)
{
    const char *name = type ? after_prefix(type, CONCURRENT) : NULL;

    for (size_t i = 0; name && i < COUNT(idle_blockers); i++)
        if (after_prefix(name, idle_blockers[i]))
            return true;
    return false;
}

static bool is_condition(const char *type)
{
    return type && after_prefix(type, CONCURRENT "locks.") && strstr(type, "$ConditionObject");
}

static uint64_t owner_of(struct jvm *jvm, uint64_t lock)
{
    return jvm_member_object(jvm, lock, OWNABLE, "exclusiveOwnerThread");
}

static void wait_on_condition(struct jvm *jvm, struct managed_stack *stack, uint64_t condition,
                              uint64_t thread)
{
    const uint64_t lock = jvm_member_object(jvm, condition, NULL, "this$0");
    const uint64_t owner = owner_of(jvm, lock);
    const enum queueing queueing = owner ? find_in_queue(jvm, lock, thread) : NOT_QUEUED;

    if (lock && queueing == NOT_QUEUED)
        stack->wait.what = WAIT_NO_LOCK;
    else
        wait_for_lock(jvm, stack, "synchronizer", lock,
                      queueing == QUEUED ? jvm_tid_of_object(jvm, owner) : 0);
}

static void wait_in_park(struct jvm *jvm, struct managed_stack *stack, uint64_t thread, bool timed)
{
    const uint64_t slot = jvm_member_address(jvm, thread, JAVA_THREAD, "parkBlocker");
    const uint64_t blocker = jvm_member_object(jvm, thread, JAVA_THREAD, "parkBlocker");
    const char *type = jvm_klass_name(jvm, &stack->arena, jvm_klass_of(jvm, blocker));

    if (is_condition(type)) {
        wait_on_condition(jvm, stack, blocker, thread);
    } else if (is_idle_blocker(type) || (slot && !blocker && timed)) {
        stack->wait.what = WAIT_NO_LOCK;
    } else {
        wait_for_lock(jvm, stack, "synchronizer", blocker,
                      jvm_tid_of_object(jvm, owner_of(jvm, blocker)));
        stack->wait.timed = timed;
    }
}

static const char *innermost_method(const struct managed_stack *stack)
{
    FOR_EACH_IN(const struct managed_frame, each, &stack->frames)
        if (each->frame.language)
            return each->frame.function;
    return NULL;
}

/* Thread.join() is an Object.wait() on the thread, which a program may also make for other ends. */
static bool is_in_join(const struct managed_stack *stack)
{
    FOR_EACH_IN(const struct managed_frame, each, &stack->frames)
        if (each->frame.language && !after_prefix(each->frame.function, "java.lang.Object.wait"))
            return equal(each->frame.function, "java.lang.Thread.join");
    return false;
}

static void wait_for_thread(struct jvm *jvm, struct managed_stack *stack, uint64_t monitor,
                            bool timed)
{
    const uint64_t joined = jvm_object_of_root(jvm, monitor + jvm_fact(jvm, MONITOR_OBJECT));

    stack->wait = (struct managed_wait){WAIT_LOCK, "join", .address = PROC_UNKNOWN,
                                        .ns_owner = jvm_tid_of_object(jvm, joined), .timed = timed};
}

static bool is_idle_method(const char *function)
{
    for (size_t i = 0; function && i < COUNT(idle_methods); i++)
        if (equal(function, idle_methods[i]))
            return true;
    return false;
}

/*
 * Whether libjvm itself waits on a condition variable or a semaphore. glibc makes those waits with
 * a set of bits, and not those for a mutex. With another C library the function's name has to tell.
 */
static bool awaits_jvm_event(const struct jvm *jvm, const struct native_thread *native)
{
    enum { MOST_LIBC_STEPS = 4 };
    const struct proc_call *call = native->call;
    bool is_event = call && call->name &&
                    (equal(call->name, "futex") || equal(call->name, "restart_syscall")) &&
                    ((int)call->args[1] & FUTEX_CMD_MASK) == FUTEX_WAIT_BITSET;

    for (size_t i = 0; call && i < MIN(native->nsteps, MOST_LIBC_STEPS + 1); i++) {
        const char *symbol = step_symbol(jvm->runtime, native, i);

        if (jvm_is_in_libjvm(jvm, native->steps[i].pc))
            return is_event;
        if (symbol && strstr(symbol, "lll_lock"))
            return false;
        is_event |= symbol && (strstr(symbol, "pthread_cond_") || after_prefix(symbol, "sem_"));
    }
    return false;
}

/* Up to JDK 12 its own mutexes are built on such events, and only a name tells them apart. */
static bool awaits_jvm_mutex(const struct jvm *jvm, const struct native_thread *native)
{
    enum { FEW_STEPS = 6 };

    for (size_t i = 0; i < MIN(native->nsteps, FEW_STEPS); i++) {
        const char *symbol = step_symbol(jvm->runtime, native, i);

        if (symbol && after_prefix(symbol, "_ZN7Monitor5ILock"))
            return true;
    }
    return false;
}

static void wait_without_java(struct jvm *jvm, const struct native_thread *native,
                              struct managed_stack *stack)
{
    if (!awaits_jvm_event(jvm, native))
        return;
    if (awaits_jvm_mutex(jvm, native))
        wait_for_lock(jvm, stack, "monitor", 0, 0);
    else
        stack->wait.what = WAIT_NO_LOCK;
}

static void wait_in_jvm(struct jvm *jvm, const struct java_thread *thread,
                        struct managed_stack *stack)
{
    const uint64_t pending = jvm_field_now(jvm, thread->address, THREAD_PENDING);
    const uint64_t waiting = jvm_field_now(jvm, thread->address, THREAD_WAITING);
    const uint64_t object = jvm_thread_object(jvm, thread);
    const uint32_t status = status_of(jvm, object);

    if (pending) {
        wait_for_monitor(jvm, stack, pending);
    } else if (waiting && (status & STATUS_ENTERING)) {
        /* It has been notified, and needs the monitor to return from Object.wait(). */
        wait_for_monitor(jvm, stack, waiting);
    } else if (waiting && is_in_join(stack)) {
        wait_for_thread(jvm, stack, waiting, status & STATUS_TIMED);
    } else if (status & STATUS_PARKED) {
        const uint64_t mounted = jvm_mounted_thread(jvm, thread);

        wait_in_park(jvm, stack, mounted ? mounted : object, status & STATUS_TIMED);
    } else if ((status & (STATUS_SLEEPING | STATUS_IN_WAIT)) ||
               is_idle_method(innermost_method(stack))) {
        stack->wait.what = WAIT_NO_LOCK;
    } else {
        /* It waits for a class to be initialised, for a safepoint to end, or the like. */
        wait_for_lock(
            jvm, stack, "monitor",
            waiting ? jvm_object_of_root(jvm, waiting + jvm_fact(jvm, MONITOR_OBJECT)) : 0, 0);
    }
}

void jvm_find_wait(struct jvm *jvm, const struct java_thread *thread,
                   const struct native_thread *native, struct managed_stack *stack)
{
    const uint64_t address = thread ? thread->address : 0;

    if (!thread || (!jvm_field_now(jvm, address + jvm_fact(jvm, THREAD_ANCHOR), ANCHOR_SP) &&
                    !jvm_field_now(jvm, address, THREAD_PENDING)))
        wait_without_java(jvm, native, stack);
    else if (jvm_field_now(jvm, address, THREAD_STATE) == jvm_fact(jvm, STATE_BLOCKED))
        wait_in_jvm(jvm, thread, stack);
}
