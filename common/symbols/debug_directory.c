#include "symbols/debug_directory.h"

#include <dirent.h>
#include <elfutils/libdwelf.h>
#include <sys/stat.h>
#include <zlib.h>

#include "kernel/helper_call.h"
#include "util/files.h"

enum { MOST_FILES = 100000, FILES_A_BATCH = 1024 };
/* The keys of builds are checksums of their ids, and so are below these. */
#define PACKAGE_KEY (UINT64_C(1) << 32)
#define NO_KEY UINT64_MAX

struct known_file {
    uint64_t key, size;
    char *name;
};

struct identify_request {
    int directory, error;
    uint64_t key, size;
    char name[NAME_MAX + 1];
};

static uint64_t key_of(const void *id, size_t length)
{
    return crc32_z(0, id, length);
}

/* A helper call, since a link may lead to a mount that does not answer. Only headers and notes are
 * read, so a large file on a network costs no more than a small one. */
static void identify(void *data)
{
    struct identify_request *request = data;
    const char *suffix = strrchr(request->name, '.');
    struct stat facts;
    const void *id;

    if (fstatat(request->directory, request->name, &facts, 0) != 0 || !S_ISREG(facts.st_mode))
        return;
    request->size = (uint64_t)facts.st_size;
    if (suffix && equal(suffix, ".dwp")) {
        request->key = PACKAGE_KEY;
        return;
    }
    AUTO_CLOSE const int fd = openat(request->directory, request->name, O_RDONLY | O_NONBLOCK);
    request->error = fd < 0 ? errno : 0;
    Elf *elf = fd < 0 ? NULL : elf_begin(fd, ELF_C_READ, NULL);
    const ssize_t length = elf_kind(elf) == ELF_K_ELF ? dwelf_elf_gnu_build_id(elf, &id) : 0;
    if (length > 0)
        request->key = key_of(id, (size_t)length);
    elf_end(elf);
}

static void add_batch(struct vector *files, struct helper *helper, struct vector *batch)
{
    helper_call_each(helper, identify, batch->items, sizeof(struct identify_request), batch->count);
    FOR_EACH_IN(struct identify_request, request, batch) {
        const struct known_file file = {request->key, request->size,
                                        request->key == NO_KEY ? NULL : strdup(request->name)};

        note_shortage(request->error);
        if (file.name && VECTOR_ADD(files, file) != 0)
            free(file.name);
    }
    batch->count = 0;
}

/* Of two copies of a build, the larger has been stripped of less. */
static int compare_files(const void *first, const void *second)
{
    const struct known_file *a = first;
    const struct known_file *b = second;

    if (a->key != b->key)
        return a->key < b->key ? -1 : 1;
    return a->size != b->size ? (a->size > b->size ? -1 : 1) : strcmp(a->name, b->name);
}

static void scan(struct debug_directory *directory)
{
    AUTO_VECTOR struct vector batch = {0};
    struct helper helper = {0};
    DIR *listing = opendir(directory->path);
    const struct dirent *entry;

    FOR_EACH_IN(struct known_file, file, &directory->files)
        free(file->name);
    directory->files.count = 0;
    if (!listing) {
        note_shortage(errno);
        return;
    }
    elf_version(EV_CURRENT);
    helper_pass_fd(&helper, dirfd(listing));
    for (size_t count = 0; count < MOST_FILES && (entry = readdir(listing)); count++) {
        struct identify_request request = {.directory = dirfd(listing), .key = NO_KEY};

        strlcpy(request.name, entry->d_name, sizeof(request.name));
        if (entry->d_type != DT_DIR && VECTOR_ADD(&batch, request) == 0 &&
            batch.count == FILES_A_BATCH)
            add_batch(&directory->files, &helper, &batch);
    }
    add_batch(&directory->files, &helper, &batch);
    helper_deinit(&helper);
    closedir(listing);
    if (directory->files.count > 1)
        qsort(directory->files.items, directory->files.count, sizeof(struct known_file),
              compare_files);
}

void debug_directory_walk(struct debug_directory *directory, const struct build_id *id,
                          int (*visit)(const char *directory, const char *name, void *),
                          void *context)
{
    const uint64_t key = id ? key_of(id->bytes, id->length) : PACKAGE_KEY;

    if (!directory->is_scanned) {
        const unsigned shortages = shortage_count();

        scan(directory);
        directory->is_scanned = shortage_count() == shortages;
    }
    const struct known_file *files = directory->files.items;
    for (size_t i = vector_lower_bound(&directory->files, sizeof(*files), key);
         i < directory->files.count && files[i].key == key; i++)
        if (visit(directory->path, files[i].name, context) != 0)
            return;
}
