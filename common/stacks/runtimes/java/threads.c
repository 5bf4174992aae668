/* The JVM's list of its threads. */
#include "stacks/runtimes/java/hotspot.h"

enum { MOST_THREADS = 1 << 18 };

static uint64_t tid_of(const struct jvm *jvm, uint64_t thread)
{
    const uint64_t os_thread = thread ? jvm_field_now(jvm, thread, THREAD_OS) : 0;

    return os_thread ? (uint32_t)jvm_field_now(jvm, os_thread, OS_THREAD_ID) : 0;
}

static bool add_thread(struct jvm *jvm, uint64_t address)
{
    const uint64_t end = jvm_field(jvm, address, THREAD_STACK_BASE);
    const struct java_thread thread = {
        (uint32_t)jvm_field(jvm, jvm_field(jvm, address, THREAD_OS), OS_THREAD_ID), address,
        end - jvm_field(jvm, address, THREAD_STACK_SIZE), end};

    return address && (!thread.tid || VECTOR_ADD(&jvm->threads, thread) == 0);
}

static uint64_t newest_thread(const struct jvm *jvm)
{
    const uint64_t list = jvm_field_now(jvm, 0, THREAD_LIST);
    uint64_t thread = 0;

    if (!list)
        return jvm_field_now(jvm, 0, FIRST_THREAD);
    heap_read_fresh(jvm->heap,
                    jvm_field_now(jvm, list, THREADS_ARRAY) +
                        (jvm_field_now(jvm, list, THREADS_LENGTH) - 1) * WORD,
                    &thread, sizeof(thread));
    return thread;
}

/* A loop shows when the list comes back to the thread that it had at the last power of two. */
static void follow_links(struct jvm *jvm)
{
    uint64_t thread = jvm_field(jvm, 0, FIRST_THREAD);
    uint64_t seen = 0;

    for (size_t i = 1; i <= MOST_THREADS && thread != seen && add_thread(jvm, thread); i++) {
        seen = i & (i - 1) ? seen : thread;
        thread = jvm_field(jvm, thread, THREAD_NEXT);
    }
}

/* While the newest thread is the same, none has been added. Those that have ended do no harm, since
 * a thread is checked when it is used. */
void jvm_list_threads(struct jvm *jvm)
{
    const uint64_t newest = tid_of(jvm, newest_thread(jvm));

    if (newest == jvm->newest_tid && (newest || jvm->runtime->space->snapshot) &&
        jvm->threads.count)
        return;
    heap_forget(jvm->heap);
    const uint64_t list = jvm_field(jvm, 0, THREAD_LIST);
    const uint64_t count = list ? MIN(jvm_field(jvm, list, THREADS_LENGTH), MOST_THREADS) : 0;
    const uint64_t array = list ? jvm_field(jvm, list, THREADS_ARRAY) : 0;

    jvm->threads.count = 0;
    for (size_t i = 0; i < count && add_thread(jvm, heap_word(jvm->heap, array + i * WORD)); i++)
        ;
    if (!list)
        follow_links(jvm);
    vector_sort(&jvm->threads, sizeof(struct java_thread));
    /* The JVM frees a list as soon as it has made the next, so one that changed is read again. */
    jvm->newest_tid = jvm_field_now(jvm, 0, THREAD_LIST) == list ? newest : UINT64_MAX;
}

bool jvm_is_alive(const struct jvm *jvm, const struct java_thread *thread)
{
    return tid_of(jvm, thread->address) == thread->tid;
}

static bool find_listed(const struct jvm *jvm, uint64_t tid, struct java_thread *out)
{
    const struct java_thread *found = vector_find(&jvm->threads, sizeof(*found), tid);

    if (!found || !jvm_is_alive(jvm, found))
        return false;
    *out = *found;
    /* A thread notes its stack only once it runs. */
    if (!out->stack_end)
        out->stack_end = jvm_field_now(jvm, out->address, THREAD_STACK_BASE);
    return true;
}

bool jvm_find_thread(struct jvm *jvm, pid_t ns_tid, struct java_thread *out)
{
    enum { TRIES = 3 };

    for (int i = 0; i < TRIES; i++) {
        if (find_listed(jvm, (uint64_t)ns_tid, out))
            return true;
        if (i > 0 && jvm->newest_tid != UINT64_MAX)
            break;
        jvm_list_threads(jvm);
    }
    return false;
}

uint64_t jvm_thread_object(struct jvm *jvm, const struct java_thread *thread)
{
    return jvm_has(jvm, THREAD_OBJECT)
               ? jvm_object_of_root(jvm, thread->address + jvm_fact(jvm, THREAD_OBJECT))
               : 0;
}

uint64_t jvm_mounted_thread(struct jvm *jvm, const struct java_thread *thread)
{
    const uint64_t current =
        jvm_has(jvm, THREAD_VIRTUAL)
            ? jvm_object_of_root(jvm, thread->address + jvm_fact(jvm, THREAD_VIRTUAL))
            : 0;

    return jvm_is_instance_of(jvm, current, "java/lang/VirtualThread") ? current : 0;
}
