/*
 * A thread-safe build has the executor's globals once for each thread. Its resource manager, TSRM,
 * lists the threads in a hash table, which has no symbol in a stripped build and so is searched
 * for.
 */
#include "stacks/runtimes/php/php.h"
#include "symbols/marks.h"

enum { ENTRY_STORAGE = 0, ENTRY_THREAD = 16, ENTRY_NEXT = 24 };
enum { MOST_BUCKETS = 4096, MOST_THREADS = 1 << 16, FARTHEST = 1 << 20 };

/* The globals follow their entry, which also has a pointer to them. No other data looks so. */
static bool is_entry(const struct runtime *runtime, uint64_t entry)
{
    const struct php *php = runtime->state;
    const uint64_t storage = entry ? heap_word(runtime->heap, entry + ENTRY_STORAGE) : 0;

    return storage && heap_word(runtime->heap, storage + (php->tsrm.id - 1) * sizeof(uint64_t)) ==
                          entry + php->tsrm.offset;
}

/* The table's size has no symbol either. It ends before the first word that is neither empty nor an
 * entry, which with any malloc() is at or beyond its true end. Returns 0 if it has no entry. */
static size_t count_buckets(const struct runtime *runtime, uint64_t table)
{
    size_t count = 0;
    bool has_entry = false;

    for (; count < MOST_BUCKETS; count++) {
        uint64_t entry;

        if (!heap_read(runtime->heap, table + count * sizeof(entry), &entry, sizeof(entry)) ||
            (entry && !is_entry(runtime, entry)))
            break;
        has_entry |= entry != 0;
    }
    return has_entry ? count : 0;
}

/* Each entry is in the bucket that its thread hashes to. That tells the table from other lists of
 * entries. */
static bool hashes_fit(struct heap *heap, uint64_t table, size_t buckets)
{
    bool has_entry = false;

    for (size_t i = 0; i < buckets; i++) {
        const uint64_t entry = heap_word(heap, table + i * sizeof(entry));

        if (entry && heap_word(heap, entry + ENTRY_THREAD) % buckets != i)
            return false;
        has_entry |= entry != 0;
    }
    return has_entry;
}

static bool try_table(struct runtime *runtime, uint64_t variable)
{
    struct php *php = runtime->state;
    const uint64_t table = heap_word(runtime->heap, variable);

    if (!table || table % sizeof(table) || !space_region(runtime->space, table))
        return false;
    size_t buckets = count_buckets(runtime, table);
    while (buckets > 0 && !hashes_fit(runtime->heap, table, buckets))
        buckets--;
    php->tsrm.table = variable;
    php->tsrm.buckets = buckets;
    return buckets > 0;
}

static uint16_t tid_offset(const struct runtime *runtime)
{
    const struct php_cpu *cpu = php_cpu_of(runtime);

    FOR_EACH_IN(struct region, region, &runtime->space->regions) {
        struct module *module = region->code ? region_module(runtime->space, region) : NULL;
        uint64_t address;

        if (module && module_find_symbol(module, "gnu_get_libc_version", 0, &address))
            return cpu->glibc_tid;
    }
    return cpu->musl_tid;
}

int php_find_tsrm(struct runtime *runtime)
{
    struct php *php = runtime->state;
    const uint64_t id = runtime_symbol(runtime, "executor_globals_id");
    const uint64_t near = id - id % sizeof(uint64_t);

    php->tsrm.tid = tid_offset(runtime);
    php->tsrm.id = heap_u32(runtime->heap, id);
    php->tsrm.offset = heap_word(runtime->heap, runtime_symbol(runtime, "executor_globals_offset"));
    /* The table's variable is in the same .bss. */
    for (uint64_t away = 0; php->tsrm.id && php->tsrm.offset && away < FARTHEST;
         away += sizeof(away))
        if (try_table(runtime, near - away) || try_table(runtime, near + away))
            return 0;
    return fail(ENOTSUP, "the threads of this thread-safe build were not found; try a build "
                         "without ZTS, or debug_print_backtrace()");
}

uint64_t php_thread_globals(struct runtime *runtime, pid_t ns_tid)
{
    const struct php *php = runtime->state;
    struct heap *heap = runtime->heap;
    const uint64_t table = heap_word(heap, php->tsrm.table);
    size_t seen = 0;

    for (size_t i = 0; table && i < php->tsrm.buckets; i++)
        for (uint64_t entry = heap_word(heap, table + i * sizeof(entry));
             entry && seen++ < MOST_THREADS; entry = heap_word(heap, entry + ENTRY_NEXT))
            if (heap_i32(heap, heap_word(heap, entry + ENTRY_THREAD) + php->tsrm.tid) == ns_tid &&
                is_entry(runtime, entry))
                return entry + php->tsrm.offset;
    return 0;
}
