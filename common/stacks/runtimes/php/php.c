/* PHP: telling its version, and where a thread's frames are. */
#include "stacks/runtimes/php/php.h"

#include <stdio.h>

#include "symbols/module.h"

enum { HASH_DATA = 16, HASH_USED = 24, BUCKET_SIZE = 32, MOST_EXTENSIONS = 1024 };
enum { MODULE_API = 4, MODULE_ZTS = 9, MODULE_NAME = 32, MODULE_VERSION = 88 };

/* The engine is the extension "Core", whose entry says how PHP was built. */
static uint64_t find_core_entry(struct runtime *runtime, uint64_t registry)
{
    struct heap *heap = runtime->heap;
    const uint64_t buckets = heap_word(heap, registry + HASH_DATA);
    const uint32_t used = heap_u32(heap, registry + HASH_USED);

    for (uint64_t i = 0; i < MIN(used, MOST_EXTENSIONS); i++) {
        const uint64_t entry = heap_word(heap, buckets + i * BUCKET_SIZE);
        char name[sizeof("Core")];

        if (heap_read(heap, heap_word(heap, entry + MODULE_NAME), name, sizeof(name)) &&
            memcmp(name, "Core", sizeof(name)) == 0)
            return entry;
    }
    return 0;
}

static int load_php(struct runtime *runtime)
{
    struct php *php = runtime->state;
    struct heap *heap = runtime->heap;
    const uint64_t registry = runtime_symbol(runtime, "module_registry");

    if (!registry)
        return ENOENT;
    heap->fault = 0;
    if (heap_u32(heap, registry + HASH_USED) == 0 && !heap->fault)
        return EAGAIN;
    const uint64_t core = find_core_entry(runtime, registry);
    if (!core)
        return fail(ENOTSUP, "its frames are not read, as its list of extensions cannot be");
    const char *version = heap_string(heap, &runtime->arena, heap_word(heap, core + MODULE_VERSION),
                                      sizeof(runtime->version));

    snprintf(runtime->version, sizeof(runtime->version), "%s", version ? version : "");
    php->layout = php_layout_of(heap_u32(heap, core + MODULE_API));
    if (!php->layout)
        return fail(ENOTSUP,
                    "only the frames of %s are read; try phpspy, or php-fpm's "
                    "request_slowlog_timeout",
                    php_known_versions);
    php->frameless_functions = runtime_symbol(runtime, "zend_flf_functions");
    if (module_export(runtime->module, "execute_ex", &php->execute_ex, &php->execute_ex_size))
        php->execute_ex += runtime->bias;
    if (heap_u8(heap, core + MODULE_ZTS))
        return php_find_tsrm(runtime);
    php->globals = runtime_symbol(runtime, "executor_globals");
    return php->globals
               ? 0
               : fail(ENOTSUP, "its frames are not read without the symbol executor_globals");
}

/* Without ZTS there is one chain, and only the native stacks tell whose it is. */
static bool find_php_chain(struct runtime *runtime, pid_t ns_tid, struct frame_chain *out)
{
    const struct php *php = runtime->state;
    const uint64_t globals = php->globals ? php->globals : php_thread_globals(runtime, ns_tid);

    *out = (struct frame_chain){.root = globals + php->layout->current_execute_data,
                                .hop = NO_HOP,
                                .link = EX_PREV,
                                .size = LARGEST_NODE,
                                .aside = globals + php->layout->opline_before_exception,
                                .aside_size = sizeof(uint64_t)};
    return globals != 0;
}

const struct runtime_reader php_reader = {.language = "php",
                                          .name = "PHP",
                                          .marks = {"zend_execute"},
                                          .state_size = sizeof(struct php),
                                          .load = load_php,
                                          .find_chain = find_php_chain,
                                          .leave_frame = php_leave_jit_frame,
                                          .read_thread = php_read_thread};
