#include "symbols/debug_files.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/stat.h>
#include <zlib.h>

#include "kernel/chroot.h"
#include "symbols/debug_directory.h"
#include "symbols/module.h"
#include "symbols/sections.h"
#include "util/files.h"

#define SYSTEM_DIRECTORY "/usr/lib/debug"
#define LARGEST_CHECKSUMMED (UINT64_C(1) << 32)

static struct vector directories; /* of struct debug_directory */
static unsigned version = 1;

unsigned debug_places_version(void)
{
    return version;
}

void debug_places_changed(void)
{
    version++;
}

int proc_add_debug_dir(const char *path)
{
    LOCK_MODULES;
    char whole[PATH_MAX];
    int error = absolute_path(path, whole) ?: check_directory(whole);

    if (error)
        return fail(error, "%s: %s", path, strerror(error));
    const struct debug_directory added = {.path = strdup(whole)};
    if ((error = added.path ? VECTOR_ADD(&directories, added) : fail_memory()))
        free(added.path);
    debug_places_changed();
    return error;
}

struct debug_file_search {
    struct build_id id;
    const struct object *stripped; /* NULL unless the search is for its debug file */
    enum fetch_kind kind;
    bool has_checksum;
    uint32_t checksum;
    split_file_test *accepts; /* if it is not NULL, it alone decides */
    void *context;
    struct object *found;
};

static bool has_checksum(const struct target_file *file, uint32_t wanted)
{
    unsigned char block[1 << 15];
    uLong sum = 0;

    if (file->size > LARGEST_CHECKSUMMED)
        return false;
    for (uint64_t at = 0; at < file->size; at += sizeof(block)) {
        const size_t size = MIN(sizeof(block), file->size - at);

        if (!target_file_read(file, at, block, size))
            return false;
        sum = crc32(sum, block, (uInt)size);
    }
    return sum == wanted;
}

static bool is_wanted(const struct debug_file_search *search, struct object *candidate)
{
    const struct target_file *file = &candidate->image.file;
    const struct target_file *own = search->stripped ? &search->stripped->image.file : NULL;

    if (search->accepts)
        return search->accepts(candidate, search->context);
    if (search->kind == FETCH_WHOLE_FILE && object_is_debug_only(candidate))
        return false;
    /* A stripped copy has the right build id too. */
    if (own && ((own->device == file->device && own->inode == file->inode) ||
                !(object_has_section(candidate, ".symtab") ||
                  object_has_dwarf(candidate, DWARF_FOR_SOURCE))))
        return false;
    if (search->id.length && candidate->id.length)
        return same_build(&search->id, &candidate->id);
    return search->has_checksum && has_checksum(file, search->checksum);
}

PRINTF_LIKE(3, 4)
static void try_path(struct debug_file_search *search, const char *root, const char *format, ...)
{
    struct target_file file;
    char path[PATH_MAX];
    va_list arguments;

    if (search->found)
        return;
    va_start(arguments, format);
    const size_t length = (size_t)vsnprintf(path, sizeof(path), format, arguments);
    va_end(arguments);
    if (length >= sizeof(path) || target_file_open_in(root, path, &file) != 0)
        return;
    struct object *candidate = object_of_file(&file);
    if (candidate && is_wanted(search, candidate))
        search->found = candidate;
    else
        object_close(candidate);
}

static const char *added_directory(size_t index)
{
    return index < directories.count ? ((struct debug_directory *)directories.items)[index].path
                                     : NULL;
}

static void try_build_id(struct debug_file_search *search, const char *root, const char *suffix)
{
    const struct build_id_text hex = build_id_text(&search->id);
    char name[sizeof(hex) + sizeof(".build-id//.debug")];

    if (search->id.length < 2)
        return;
    snprintf(name, sizeof(name), ".build-id/%.2s/%s%s", hex.text, hex.text + 2, suffix);
    if (root)
        try_path(search, root, SYSTEM_DIRECTORY "/%s", name);
    try_path(search, NULL, SYSTEM_DIRECTORY "/%s", name);
    for (size_t i = 0; added_directory(i); i++)
        try_path(search, NULL, "%s/%s", added_directory(i), name);
}

/* The length of the directory in which the object is, with its last slash. */
static int directory_length(const struct object_origin *origin)
{
    return (int)(last_component(origin->path) - origin->path);
}

/* The same place by the name that the process has for it, if it has one. */
static struct object_origin from_inside(const struct object_origin *origin)
{
    const char *own =
        origin->root && origin->path ? own_name_of_path(origin->root, origin->path) : NULL;

    return (struct object_origin){origin->root, own ? own : origin->path};
}

static void try_near(struct debug_file_search *search, const char *root,
                     const struct object_origin *origin, const char *name)
{
    const int length = directory_length(origin);

    try_path(search, root, "%.*s%s", length, origin->path, name);
    try_path(search, root, "%.*s.debug/%s", length, origin->path, name);
    try_path(search, root, SYSTEM_DIRECTORY "%.*s%s", length, origin->path, name);
}

static void try_name(struct debug_file_search *search, const struct object_origin *origin,
                     const char *name)
{
    const struct object_origin inside = from_inside(origin);

    if (origin->path && origin->root) {
        const struct root_path start = start_of_shown_paths(origin->root);

        try_near(search, origin->root, &inside, name);
        if (!equal(start.text, origin->root))
            try_near(search, start.text, origin, name);
    }
    if (origin->path)
        try_near(search, NULL, origin, name);
    for (size_t i = 0; added_directory(i); i++) {
        try_path(search, NULL, "%s/%s", added_directory(i), name);
        if (origin->path)
            try_path(search, NULL, "%s%.*s%s", added_directory(i), directory_length(origin),
                     origin->path, name);
        if (inside.path != origin->path)
            try_path(search, NULL, "%s%.*s%s", added_directory(i), directory_length(&inside),
                     inside.path, name);
    }
}

static int try_listed(const char *directory, const char *name, void *context)
{
    struct debug_file_search *search = context;

    try_path(search, NULL, "%s/%s", directory, name);
    return search->found != NULL;
}

static void try_any_name(struct debug_file_search *search, const struct build_id *id)
{
    FOR_EACH_IN(struct debug_directory, directory, &directories)
        if (!search->found)
            debug_directory_walk(directory, id, try_listed, search);
}

/* The last resorts, which cost the most. */
static struct object *found_or_fetched(struct debug_file_search *search)
{
    if (search->id.length)
        try_any_name(search, &search->id);
    AUTO_FREE char *fetched =
        search->found || !search->id.length ? NULL : debuginfod_fetch(&search->id, search->kind);

    if (fetched)
        try_path(search, NULL, "%s", fetched);
    return search->found;
}

/* A link is a name, and then what identifies the file. */
static const char *read_link_section(struct object *object, const char *section_name,
                                     const char **end)
{
    struct section section;
    const char *link =
        object_section(object, section_name, &section) ? section_bytes(object, &section) : NULL;

    if (!link || !memchr(link, '\0', section.header.sh_size))
        return NULL;
    *end = link + section.header.sh_size;
    return link;
}

static void try_own_name(struct debug_file_search *search, const struct object_origin *origin)
{
    for (size_t i = 0; origin->path && added_directory(i); i++) {
        try_path(search, NULL, "%s/%s.debug", added_directory(i), last_component(origin->path));
        try_path(search, NULL, "%s/%s", added_directory(i), last_component(origin->path));
    }
}

struct object *find_whole_file(const struct build_id *id, const struct object_origin *origin)
{
    struct debug_file_search search = {.id = *id, .kind = FETCH_WHOLE_FILE};

    try_build_id(&search, origin->root, "");
    try_build_id(&search, origin->root, ".debug");
    try_own_name(&search, origin);
    return found_or_fetched(&search);
}

struct object *find_debug_file(struct object *object, const struct object_origin *origin)
{
    struct debug_file_search search = {.id = object->id, .stripped = object};
    const char *end;
    const char *link = read_link_section(object, ".gnu_debuglink", &end);

    try_build_id(&search, origin->root, ".debug");
    if (link && (size_t)(end - link) > strlen(link) + sizeof(search.checksum)) {
        search.has_checksum = true;
        memcpy(&search.checksum, end - sizeof(search.checksum), sizeof(search.checksum));
        try_name(&search, origin, last_component(link));
    }
    try_own_name(&search, origin);
    return found_or_fetched(&search);
}

struct object *find_supplement(struct object *debug, const struct object_origin *origin)
{
    struct debug_file_search search = {0};
    const char *end;
    const char *link = read_link_section(debug, ".gnu_debugaltlink", &end);
    const char *id = link ? link + strlen(link) + 1 : NULL;

    if (!link || (size_t)(end - id) > sizeof(search.id.bytes))
        return NULL;
    search.id.length = (size_t)(end - id);
    memcpy(search.id.bytes, id, search.id.length);
    try_build_id(&search, origin->root, ".debug");
    if (link[0] == '/') {
        try_path(&search, origin->root, "%s", link);
        try_path(&search, NULL, "%s", link);
    } else {
        try_name(&search, origin, link);
    }
    /* Packages keep it in .dwz, and link to it from wherever their debug files are installed. */
    const char *shared = strstr(link, ".dwz/");
    if (shared) {
        try_path(&search, origin->root, SYSTEM_DIRECTORY "/%s", shared);
        try_path(&search, NULL, SYSTEM_DIRECTORY "/%s", shared);
    }
    for (size_t i = 0; added_directory(i); i++)
        try_path(&search, NULL, "%s/%s", added_directory(i),
                 shared ? shared : last_component(link));
    return found_or_fetched(&search);
}

struct object *find_split_package(const struct object_origin *origin, split_file_test *accepts,
                                  void *context)
{
    struct debug_file_search search = {.accepts = accepts, .context = context};
    char name[NAME_MAX + 1];

    if (origin->path &&
        (size_t)snprintf(name, sizeof(name), "%s.dwp", last_component(origin->path)) < sizeof(name))
        try_name(&search, origin, name);
    try_any_name(&search, NULL);
    return search.found;
}

struct object *find_split_file(const struct object_origin *origin, const char *directory,
                               const char *name, split_file_test *accepts, void *context)
{
    struct debug_file_search search = {.accepts = accepts, .context = context};
    const struct object_origin inside = from_inside(origin);

    /* The target has chosen these paths, so they are followed only inside its root. */
    if (name[0] == '/')
        try_path(&search, origin->root, "%s", name);
    else if (directory && directory[0] == '/')
        try_path(&search, origin->root, "%s/%s", directory, name);
    else if (directory && inside.path)
        try_path(&search, origin->root, "%.*s%s/%s", directory_length(&inside), inside.path,
                 directory, name);
    if (name != last_component(name) && !strstr(name, "../"))
        try_name(&search, origin, name);
    try_name(&search, origin, last_component(name));
    return search.found;
}
