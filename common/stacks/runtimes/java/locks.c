/* What a thread waits for, and who holds it. */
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

/* Whether a thread is in the queue of a lock. That of a Condition is moved there by a signal, and
 * goes on naming the Condition as what it is parked on. */
static bool is_queued(struct jvm *jvm, uint64_t lock, uint64_t thread)
{
    enum { LONGEST_QUEUE = 256 };
    uint64_t node = jvm_member_object(jvm, lock, NULL, "tail");

    for (int i = 0; node && i < LONGEST_QUEUE;
         i++, node = jvm_member_object(jvm, node, NULL, "prev"))
        if (jvm_member_object(jvm, node, NULL, "waiter") == thread ||
            jvm_member_object(jvm, node, NULL, "thread") == thread)
            return true;
    return false;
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

static void wait_in_park(struct jvm *jvm, struct managed_stack *stack, uint64_t thread, bool timed)
{
    uint64_t blocker = jvm_member_object(jvm, thread, JAVA_THREAD, "parkBlocker");
    const char *type = jvm_klass_name(jvm, &stack->arena, jvm_klass_of(jvm, blocker));
    bool is_idle = is_idle_blocker(type) || (!blocker && timed);

    if (is_condition(type)) {
        blocker = jvm_member_object(jvm, blocker, NULL, "this$0");
        is_idle = blocker && !(jvm_member_object(jvm, blocker, OWNABLE, "exclusiveOwnerThread") &&
                               is_queued(jvm, blocker, thread));
        timed = false;
    }
    if (is_idle) {
        stack->wait.what = WAIT_NO_LOCK;
        return;
    }
    wait_for_lock(
        jvm, stack, "synchronizer", blocker,
        jvm_tid_of_object(jvm, jvm_member_object(jvm, blocker, OWNABLE, "exclusiveOwnerThread")));
    stack->wait.timed = timed;
}

static const char *innermost_method(const struct managed_stack *stack)
{
    FOR_EACH_IN(const struct managed_frame, each, &stack->frames)
        if (each->frame.language)
            return each->frame.function;
    return NULL;
}

static bool is_idle_method(const char *function)
{
    for (size_t i = 0; function && i < COUNT(idle_methods); i++)
        if (equal(function, idle_methods[i]))
            return true;
    return false;
}

/* Whether libjvm itself has called one of libc's waits that is not for a mutex. Before JDK 13 its
 * own mutexes are built on those, and only the names of its functions tell. */
static void wait_without_java(const struct jvm *jvm, const struct native_thread *native,
                              struct managed_stack *stack)
{
    enum { FEW_STEPS = 8 };
    bool is_waiting = false;
    bool is_in_jvm = false;

    for (size_t i = 0; native->call && i < MIN(native->nsteps, FEW_STEPS); i++) {
        const char *symbol = step_symbol(jvm->runtime, native, i);

        is_in_jvm |= jvm_is_in_libjvm(jvm, native->steps[i].pc);
        if (symbol && is_in_jvm && strstr(symbol, "7Monitor5ILock")) {
            stack->wait = (struct managed_wait){WAIT_LOCK, "monitor", .address = PROC_UNKNOWN};
            return;
        }
        if (symbol && !is_in_jvm && (strstr(symbol, "pthread_cond_") || strstr(symbol, "sem_")))
            is_waiting = i + 1 < native->nsteps && jvm_is_in_libjvm(jvm, native->steps[i + 1].pc);
        /* glibc's sem_wait() may have no frame of its own. */
        if (symbol && is_in_jvm && strstr(symbol, "Semaphore"))
            is_waiting = true;
    }
    stack->wait.what = is_waiting ? WAIT_NO_LOCK : WAIT_UNTOLD;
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
