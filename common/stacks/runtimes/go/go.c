/* Go 1.18 and later. Nothing here needs a symbol, so a stripped program is read like any other. */
#include "stacks/runtimes/go/go.h"

#include "symbols/golang.h"
#include "symbols/marks.h"
#include "util/scan.h"

enum { OLDEST_MINOR = 18 };

/* A deleted program is made anew from what a core has of its memory, and so has no sections. */
static bool has_go_table(struct module *module)
{
    LOCK_MODULES;

    return go_table_of(module)->layout;
}

/* The section has the version after its header, or before Go 1.18 a pointer to it. */
static struct go_string find_version(const struct runtime *runtime)
{
    enum { FLAGS = 15, IS_INLINE = 2, POINTER = 16, INLINE = 32 };
    struct heap *heap = runtime->heap;
    const uint64_t info = runtime_section(runtime, ".go.buildinfo", NULL);
    struct go_string version;

    if (info && (heap_u8(heap, info + FLAGS) & IS_INLINE))
        return (struct go_string){info + INLINE + 1, heap_u8(heap, info + INLINE)};
    heap_read(heap, info ? heap_word(heap, info + POINTER) : go_build_version(runtime), &version,
              sizeof(version));
    return version;
}

static void read_version(struct runtime *runtime)
{
    const struct go_string string = find_version(runtime);
    char text[128] = "";

    if (string.length >= sizeof(text) ||
        !heap_read(runtime->heap, string.text, text, string.length))
        return;
    /* Words such as "devel" may come before it, and experiments after it. */
    char *version = strstr(text, "go1");
    if (!version)
        return;
    version[strspn(version, "0123456789.abcdefghijklmnopqrstuvwxyz")] = '\0';
    strlcpy(runtime->version, version + strlen("go"), sizeof(runtime->version));
}

static bool is_too_old(const char *version)
{
    const char *rest = after_prefix(version, "1.");
    uint64_t minor;

    return rest && scan_number(&rest, 10, &minor) && minor < OLDEST_MINOR;
}

/* A plugin has a copy of the runtime's code, but uses that of the program. */
static bool is_plugin(const struct runtime *runtime)
{
    uint64_t address;

    return runtime->module != space_program(runtime->space) &&
           (module_find_symbol(runtime->module, "go:link.pkghashbytes.runtime", 0, &address) ||
            module_find_symbol(runtime->module, "go.link.pkghashbytes.runtime", 0, &address));
}

static int load_go(struct runtime *runtime)
{
    if (is_plugin(runtime))
        return ENOENT;
    read_version(runtime);
    if (is_too_old(runtime->version))
        return fail(ENOTSUP, "goroutines are read from Go 1.%d on; use dlv, or rebuild it",
                    OLDEST_MINOR);
    return go_find_records(runtime, &go_of(runtime)->records);
}

static void unload_go(struct runtime *runtime)
{
    vector_deinit(&go_of(runtime)->threads);
}

enum go_frame go_frame_in(struct space *space, uint64_t address, uint64_t *size)
{
    struct region *region = space_region(space, address);
    struct module *module = region_module(space, region);

    return module ? module_go_frame(module, address - region->bias, size) : GO_NONE;
}

static bool owns_code(struct runtime *runtime, uint64_t pc)
{
    return go_frame_in(runtime->space, pc, &(uint64_t){0}) != GO_NONE;
}

const struct runtime_reader go_reader = {.language = "go",
                                         .name = "Go",
                                         .marks = {".go.buildinfo", ".gopclntab"},
                                         .recognises = has_go_table,
                                         .state_size = sizeof(struct go_state),
                                         .load = load_go,
                                         .unload = unload_go,
                                         .owns_code = owns_code,
                                         .read_thread = go_read_thread,
                                         .walk_tasks = go_walk_tasks};
