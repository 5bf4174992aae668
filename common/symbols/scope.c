#include "symbols/scope.h"

#include <ctype.h>
#include <stdio.h>
#include <zlib.h>

#include "symbols/by_name.h"
#include "symbols/loaded.h"
#include "util/scan.h"
#include "util/spelling.h"

/* The addresses of the modules that are loaded, sorted. */
static int find_loaded(struct space *space, struct vector *modules)
{
    FOR_EACH_IN(struct region, region, &space->regions)
        if (region_is_loaded(space, region)) {
            const uint64_t key = (uintptr_t)region->module;
            TRY(VECTOR_ADD(modules, key));
        }
    vector_sort(modules, sizeof(uint64_t));
    return 0;
}

/* A runtime may map some of its code a second time, and then has no second set of variables. */
static bool is_further_mapping(struct space *space, struct region *region,
                               const struct vector *loaded)
{
    return vector_find(loaded, sizeof(uint64_t), (uintptr_t)region->module) &&
           !region_is_loaded(space, region);
}

struct namesake {
    uint64_t key; /* a hash of the file's name, and then the place in the linker's lists */
    struct loaded_module *object;
    struct region *region;
};

static void number_group(struct space *space, struct vector *group)
{
    const struct vector *links = space_link_maps(space);

    FOR_EACH_IN(struct namesake, each, group) {
        const struct loaded_object *link = region_link(space, each->region);

        /* One that is being loaded is not listed yet, and will be the last. */
        each->key = link ? (uint64_t)(link - (const struct loaded_object *)links->items)
                         : links->count + each->region->start;
        each->object->list = link ? link->list : 0;
    }
    vector_sort(group, sizeof(struct namesake));
    unsigned copies = 0;
    FOR_EACH_IN(struct namesake, each, group)
        each->object->copy = ++copies;
}

static const char *file_name_of(const struct namesake *namesake)
{
    return last_component(namesake->object->path);
}

/* `regions` has a region of each object. */
static int number_copies(struct space *space, struct vector *objects, const struct vector *regions)
{
    AUTO_VECTOR struct vector sorted = {0};

    for (size_t i = 0; i < regions->count; i++) {
        struct namesake each = {0, (struct loaded_module *)objects->items + i,
                                ((struct region **)regions->items)[i]};

        each.key = crc32_z(0, (const Bytef *)file_name_of(&each), strlen(file_name_of(&each)));
        TRY(VECTOR_ADD(&sorted, each));
    }
    vector_sort(&sorted, sizeof(struct namesake));
    struct namesake *all = sorted.items;
    for (size_t first = 0, count; first < sorted.count; first += count) {
        for (count = 1; first + count < sorted.count &&
                        equal(file_name_of(&all[first]), file_name_of(&all[first + count]));)
            count++;
        if (count > 1)
            number_group(space, &(struct vector){all + first, count, count});
    }
    return 0;
}

int list_loaded_modules(struct space *space, struct vector *objects)
{
    const struct module *program = space_program(space);
    AUTO_VECTOR struct vector regions = {0};
    AUTO_VECTOR struct vector loaded = {0};
    struct loaded_module last = {0};

    TRY(find_loaded(space, &loaded));
    FOR_EACH_IN(struct region, region, &space->regions) {
        struct module *module = region_module(space, region);

        if (!module || region->code->kind == PROC_KIND_VDSO ||
            (module == last.module && region->bias == last.bias) ||
            is_further_mapping(space, region, &loaded))
            continue;
        const char *path = region->code->path ? region->code->path : region->code->name;
        last = (struct loaded_module){.module = module,
                                      .bias = region->bias,
                                      .path = path ? path : "",
                                      .is_program = module == program};
        TRY(VECTOR_ADD(objects, last));
        TRY(vector_append(&regions, &region, sizeof(void *)));
    }
    return number_copies(space, objects, &regions);
}

/* ---- Names ---- */

bool ends_path(const char *path, const char *end)
{
    const size_t length = strlen(path);
    const size_t start = length - MIN(length, strlen(end));

    return equal(path + start, end) && (start == 0 || end[0] == '/' || path[start - 1] == '/');
}

static int names_file(const char *file, void *name)
{
    for (int pass = 0; pass < 2 && file; pass++, file = after_prefix(file, "lib")) {
        const char *rest = after_prefix(file, name);

        /* A source file's name is never the start of a library's. */
        if (rest && (!*rest || after_prefix(rest, ".so") ||
                     ((*rest == '.' || *rest == '-') && isdigit((unsigned char)rest[1])) ||
                     (equal(name, "ld") && *rest == '-')))
            return true;
    }
    return false;
}

bool loaded_module_has_name(const struct loaded_module *object, const char *name)
{
    /* A path may lead through links, so the last component decides. */
    char *file = (char *)last_component(name);

    return (object->is_program && equal(name, "a.out")) ||
           names_file(last_component(object->path), file) ||
           module_walk_dynamic(object->module, DT_SONAME, names_file, file);
}

/* Cuts "#COPY" from a scope and returns the number, or 0. */
static uint64_t cut_copy(char *scope)
{
    char *mark = strrchr(scope, '#');
    const char *digits = mark ? mark + 1 : "";
    uint64_t copy;

    if (!mark || !scan_number(&digits, 10, &copy) || *digits || copy == 0)
        return 0;
    *mark = '\0';
    return copy;
}

static bool has_path(const struct loaded_module *object, const char *path)
{
    return ends_path(object->path, after_prefix(path, "./") ?: path);
}

bool is_in_scope(const struct vector *objects, const struct loaded_module *object,
                 const char *scope)
{
    char name[PATH_MAX];

    strlcpy(name, scope, sizeof(name));
    /* A file's own name may end like that. */
    const uint64_t copy = ends_path(object->path, name) ? 0 : cut_copy(name);
    if (!loaded_module_has_name(object, name) || (copy && copy != MAX(object->copy, 1)))
        return false;
    if (!strchr(name, '/') || has_path(object, name))
        return true;
    FOR_EACH_IN(const struct loaded_module, other, objects)
        if (has_path(other, name))
            return false;
    return true;
}

struct scope_text scope_of(const struct loaded_module *object)
{
    struct scope_text scope;

    snprintf(scope.text, sizeof(scope.text), "%.*s%s%.0u", NAME_MAX, last_component(object->path),
             object->copy ? "#" : "", object->copy);
    return scope;
}

int fail_module_not_loaded(const struct vector *objects, const char *scope)
{
    char names[LONGEST_LIST] = "";

    FOR_EACH_IN(const struct loaded_module, object, objects)
        add_to_list(names, sizeof(names), scope_of(object).text);
    return fail(ENXIO, "no library or source file is called '%s'; the process has %s", scope,
                names);
}

int find_scope(const struct vector *objects, const char *scope, const struct loaded_module **out)
{
    char names[LONGEST_LIST] = "";
    size_t count = 0;
    bool has_copies = false;

    FOR_EACH_IN(const struct loaded_module, object, objects)
        if (is_in_scope(objects, object, scope)) {
            add_to_list(names, sizeof(names), scope_of(object).text);
            has_copies |= object->copy > 0;
            *out = object;
            count++;
        }
    if (count > 1)
        return fail(ENOTUNIQ, "'%s' is ambiguous; name one of these %zu: %s%s", scope, count, names,
                    has_copies ? COPIES_EXPLAINED : "");
    return count ? 0 : fail_module_not_loaded(objects, scope);
}
