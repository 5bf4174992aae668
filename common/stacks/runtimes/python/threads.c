/* The thread states of all interpreters, and the threads that they belong to. */
#include "stacks/runtimes/python/python.h"

enum { MOST_INTERPRETERS = 4096, MOST_THREADS = 1 << 18, ID_LIMIT = 1 << 22, PTHREAD_WORDS = 91 };

/* Where the C libraries keep a thread's id in what a pthread_t points to. */
static const struct {
    uint16_t glibc_tid, musl_tid, musl_previous;
} pthreads[] = {[ARCH_X86_64] = {720, 48, 16}, [ARCH_AARCH64] = {208, 32, 8}};

/*
 * Python's own note of the id is missing before 3.11, and can be the parent's after a fork. The C
 * library's is always right.
 */
static uint64_t id_of(const struct python *python, uint64_t state, uint64_t ident)
{
    struct heap *heap = python->objects.heap;
    const uint32_t native_id = python->objects.layout.thread.native_id;
    const __typeof__(pthreads[0]) *at = &pthreads[python->runtime->abi->cpu->arch->id];
    /* Each lies on a page of its own, which is not worth keeping. */
    uint64_t words[PTHREAD_WORDS];
    uint32_t tid = 0;

    /* musl's is shorter, and may end with its mapping. */
    if (!heap_read_fresh(heap, ident, words, at->glibc_tid + sizeof(tid)))
        heap_read_fresh(heap, ident, words, at->musl_tid + sizeof(tid));
    /* musl's begins with its own address, and is in a ring. */
    const uint64_t previous = words[at->musl_previous / WORD];
    const bool is_musl =
        words[0] == ident &&
        (previous == ident ? words[at->musl_previous / WORD + 1]
                           : heap_word(heap, previous + at->musl_previous + WORD)) == ident;

    memcpy(&tid, (const char *)words + (is_musl ? at->musl_tid : at->glibc_tid), sizeof(tid));
    if (tid > 0 && tid <= ID_LIMIT)
        return tid;
    return native_id ? heap_word(heap, state + native_id) : 0;
}

static uint64_t first_thread(const struct python *python, uint64_t interpreter)
{
    return heap_word(python->objects.heap,
                     interpreter + python->objects.layout.interpreter.threads);
}

/* Returns a number that changes whenever a thread state is made. */
static uint64_t list_interpreters(struct python *python)
{
    struct heap *heap = python->objects.heap;
    const struct py_layout *layout = &python->objects.layout;
    uint64_t each = heap_word(heap, python->runtime->mark + layout->runtime.interpreters);
    uint64_t stamp = 0;

    python->interpreters.count = 0;
    for (; each && python->interpreters.count < MOST_INTERPRETERS;
         each = heap_word(heap, each + layout->interpreter.next)) {
        const uint64_t first = first_thread(python, each);

        FOR_EACH_IN(const uint64_t, seen, &python->interpreters)
            if (*seen == each)
                return stamp;
        if (VECTOR_ADD(&python->interpreters, each) != 0)
            break;
        /* New states come first. From 3.11 their counter lies just before the head of the list. */
        stamp = stamp * 31 + first +
                heap_word(heap, layout->thread.serial ? first + layout->thread.serial
                                                      : each + layout->interpreter.threads - WORD);
    }
    return stamp;
}

/* The links back are checked, so the list cannot loop. */
static bool list_states(struct python *python, uint64_t interpreter)
{
    struct heap *heap = python->objects.heap;
    uint64_t previous = 0;

    for (uint64_t each = first_thread(python, interpreter); each;
         previous = each, each = heap_word(heap, each + THREAD_NEXT)) {
        const uint64_t ident = heap_word(heap, each + python->objects.layout.thread.ident);
        const struct py_thread state = {id_of(python, each, ident), each, interpreter, ident,
                                        .rank = python->threads.count};

        if (heap_word(heap, each + THREAD_INTERPRETER) != interpreter ||
            heap_word(heap, each + THREAD_PREVIOUS) != previous ||
            python->threads.count == MOST_THREADS || VECTOR_ADD(&python->threads, state) != 0)
            return false;
    }
    return true;
}

static void list_threads(struct python *python)
{
    python->threads_stamp = list_interpreters(python);
    python->threads.count = 0;
    python->threads_are_whole = true;
    FOR_EACH_IN(const uint64_t, interpreter, &python->interpreters)
        python->threads_are_whole &= list_states(python, *interpreter);
    vector_sort(&python->threads, sizeof(struct py_thread));

    /* Until its thread has started, a state has no id, or that of the thread that made it. */
    const struct py_thread *all = python->threads.items;
    const size_t count = python->threads.count;

    python->unstarted.count = 0;
    for (size_t i = 0; i < count; i++)
        if (all[i].ns_tid == 0 || (i > 0 && all[i - 1].ns_tid == all[i].ns_tid) ||
            (i + 1 < count && all[i + 1].ns_tid == all[i].ns_tid))
            python->threads_are_whole &= VECTOR_ADD(&python->unstarted, all[i]) == 0;
}

/* A thread may start or end during the reading, so a broken list gets more tries. */
static void list_threads_patiently(struct python *python)
{
    enum { TRIES = 3 };

    list_threads(python);
    for (int i = 1; i < TRIES && !python->threads_are_whole; i++) {
        heap_forget(python->objects.heap);
        list_threads(python);
    }
    python->threads_epoch = python->objects.heap->epoch;
}

bool py_is_listed(const struct python *python, const struct py_thread *state)
{
    struct heap *heap = python->objects.heap;
    const uint64_t previous = heap_word(heap, state->address + THREAD_PREVIOUS);

    return heap_word(heap, state->address + THREAD_INTERPRETER) == state->interpreter &&
           heap_word(heap, state->address + python->objects.layout.thread.ident) == state->ident &&
           (previous ? heap_word(heap, previous + THREAD_NEXT)
                     : first_thread(python, state->interpreter)) == state->address;
}

static bool threads_have_changed(struct python *python)
{
    if (!python->threads_are_whole || list_interpreters(python) != python->threads_stamp)
        return true;
    FOR_EACH_IN(const struct py_thread, state, &python->unstarted)
        if (!py_is_listed(python, state))
            return true;
    return false;
}

void py_update_threads(struct python *python)
{
    if (python->threads.count > 0 && python->threads_epoch == python->objects.heap->epoch)
        return;
    if (threads_have_changed(python))
        list_threads_patiently(python);
    python->threads_epoch = python->objects.heap->epoch;
}

struct frame_chain py_chain_of(const struct python *python, const struct py_thread *state)
{
    const struct py_layout *layout = &python->objects.layout;
    const bool hops = !layout->thread.frame;

    return (struct frame_chain){.root = state->address +
                                        (hops ? layout->thread.cframe : layout->thread.frame),
                                .hop = hops ? (int32_t)layout->cframe.frame : NO_HOP,
                                .link = (uint16_t)layout->frame.previous,
                                .size = (uint16_t)py_frame_size(layout),
                                .aside = py_gil_address(python, state->interpreter),
                                .aside_size = LARGEST_ASIDE};
}

/* How deep in the C stack a state's innermost loop runs. Before 3.10 nothing tells, and the newer
 * interpreter is taken to be inside. */
static uint64_t rank_of(const struct python *python, const struct py_thread *state)
{
    enum { MOST_STEPS = 4096 };
    struct heap *heap = python->objects.heap;
    const struct py_layout *layout = &python->objects.layout;
    const struct frame_chain chain = py_chain_of(python, state);
    uint64_t frame = heap_word(heap, chain.root);

    if (chain.hop != NO_HOP)
        frame = heap_word(heap, frame + (uint64_t)chain.hop);
    if (!frame)
        return UINT64_MAX;
    if (layout->thread.cframe)
        return heap_word(heap, state->address + layout->thread.cframe);
    if (!layout->frame.owner)
        return state->rank;
    for (int i = 0;
         i < MOST_STEPS && frame && heap_u8(heap, frame + layout->frame.owner) < OWNED_BY_C_STACK;
         i++)
        frame = heap_word(heap, frame + layout->frame.previous);
    return frame;
}

static int compare_ranks(const void *a, const void *b)
{
    return COMPARE(((const struct py_thread *)a)->rank, ((const struct py_thread *)b)->rank);
}

static size_t find_states(const struct python *python, pid_t ns_tid, struct py_thread *out,
                          bool *is_stale)
{
    const struct py_thread *all = python->threads.items;
    const size_t first = vector_lower_bound(&python->threads, sizeof(*all), (uint64_t)ns_tid);
    size_t end = first;
    size_t count = 0;

    while (end < python->threads.count && all[end].ns_tid == (uint64_t)ns_tid)
        end++;
    for (size_t i = first; i < end; i++) {
        struct py_thread state = all[i];

        *is_stale |= !py_is_listed(python, &state);
        if (end - first > 1)
            state.rank = rank_of(python, &state);
        if (count < MOST_STATES)
            out[count++] = state;
        else if (state.rank < out[count - 1].rank)
            out[count - 1] = state;
        qsort(out, count, sizeof(*out), compare_ranks);
    }
    return count;
}

size_t py_states_of(struct python *python, pid_t ns_tid, struct py_thread out[MOST_STATES])
{
    bool is_stale = false;

    if (ns_tid <= 0)
        return 0;
    py_update_threads(python);
    const size_t count = find_states(python, ns_tid, out, &is_stale);
    if (!is_stale)
        return count;
    list_threads_patiently(python);
    return find_states(python, ns_tid, out, &is_stale);
}

pid_t py_thread_with_ident(const struct python *python, uint64_t ident)
{
    FOR_EACH_IN(const struct py_thread, state, &python->threads)
        if (ident && state->ident == ident && py_is_listed(python, state))
            return (pid_t)state->ns_tid;
    return 0;
}

const char *py_thread_name(struct python *python, const struct py_thread *state,
                           struct arena *arena)
{
    struct py_objects *py = &python->objects;
    const uint64_t active = py_global(py, state->interpreter, "threading", "_active");
    const uint64_t thread = py_lookup_number(py, active, state->ident);

    return py_text_of(py, arena, py_attribute(py, thread, "_name"), LONGEST_NAME).bytes;
}
