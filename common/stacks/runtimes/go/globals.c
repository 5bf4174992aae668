/* The runtime's variables, known by a function that refers to them and by what they hold. */
#include "stacks/runtimes/go/go.h"

struct slice {
    uint64_t items, length, capacity;
};

/* The runtime also has a plain pointer to the same array, after which anything may come. */
static bool is_slice_of_goroutines(const struct runtime *runtime, uint64_t address)
{
    enum { TRIED = 4, LARGEST = 1 << 28, SPARE = 64 };
    struct slice slice;
    struct go_g g;

    if (!heap_read(runtime->heap, address, &slice, sizeof(slice)) ||
        slice.length > slice.capacity || slice.length > LARGEST ||
        slice.capacity > 4 * slice.length + SPARE)
        return false;
    for (uint64_t i = 0; i < MIN(slice.length, TRIED); i++) {
        const uint64_t last =
            heap_word(runtime->heap, slice.items + (slice.length - 1 - i) * sizeof(uint64_t));

        if (go_read_g(runtime, last, &g) && g.self == last)
            return true;
    }
    return false;
}

static bool points_to_m(const struct runtime *runtime, uint64_t address)
{
    return go_read_m(runtime, heap_word(runtime->heap, address), &(struct go_m){0});
}

/* It starts with the empty string, and has one that we know soon after. */
static bool is_table_of_reasons(const struct runtime *runtime, uint64_t address)
{
    static const char known[] = "IO wait";
    enum { TRIED = 16 };
    struct go_string strings[TRIED];
    char text[sizeof(known)] = "";

    if (!heap_read(runtime->heap, address, strings, sizeof(strings)) || strings[0].length != 0)
        return false;
    for (size_t i = 1; i < TRIED && strings[i].length != 0; i++)
        if (strings[i].length == strlen(known) &&
            heap_read(runtime->heap, strings[i].text, text, strlen(known)) && equal(text, known))
            return true;
    return false;
}

static bool is_version(const struct runtime *runtime, uint64_t address)
{
    char start[sizeof("go1.")] = "";

    return heap_read(runtime->heap, heap_word(runtime->heap, address), start, sizeof(start) - 1) &&
           equal(start, "go1.");
}

static uint64_t find_global(const struct runtime *runtime, const char *function,
                            bool (*is_it)(const struct runtime *, uint64_t))
{
    const struct go_references references = go_references_of(runtime, function);

    for (size_t i = 0; i < references.count; i++)
        if (is_it(runtime, references.addresses[i]))
            return references.addresses[i];
    return 0;
}

uint64_t go_build_version(const struct runtime *runtime)
{
    return find_global(runtime, "runtime.schedinit", is_version);
}

uint64_t go_allgs(const struct runtime *runtime)
{
    struct go_state *go = go_of(runtime);

    if (!go->allgs)
        go->allgs = find_global(runtime, "runtime.allgadd", is_slice_of_goroutines);
    return go->allgs;
}

uint64_t go_first_m(const struct runtime *runtime)
{
    struct go_state *go = go_of(runtime);

    if (!go->allm)
        go->allm = find_global(runtime, "runtime.mcommoninit", points_to_m);
    return go->allm ? heap_word(runtime->heap, go->allm) : 0;
}

void go_find_reasons(struct runtime *runtime)
{
    enum { LONGEST_REASON = 64 };
    struct go_state *go = go_of(runtime);
    struct heap *heap = runtime->heap;

    if (go->reasons[1])
        return;
    /* The first has the second inlined, unless the program was built without inlining. */
    const uint64_t table =
        find_global(runtime, "runtime.goroutineheader", is_table_of_reasons)
            ?: find_global(runtime, "runtime.waitReason.String", is_table_of_reasons);

    for (size_t i = 1; table && i < MOST_WAIT_REASONS; i++) {
        struct go_string string;

        if (!heap_read(heap, table + i * sizeof(string), &string, sizeof(string)) ||
            string.length == 0 || string.length > LONGEST_REASON)
            return;
        go->reasons[i] = heap_bytes(heap, &runtime->arena, string.text, string.length);
    }
}
