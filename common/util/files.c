#include "util/files.h"

#include <dirent.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "util/scan.h"
#include "util/target_read.h"

enum { FIRST_READ = 4096, LINES_BUFFER = 32768, LONGEST_FILE = 1 << 30 };

int open_kernel_file(int directory, const char *path)
{
    return TARGET_READ(openat(directory, path, O_RDONLY | O_CLOEXEC));
}

ssize_t read_kernel_file(int fd, void *buffer, size_t size)
{
    return TARGET_READ(TEMP_FAILURE_RETRY(read(fd, buffer, size)));
}

ssize_t read_kernel_file_at(int fd, void *buffer, size_t size, off_t offset)
{
    return TARGET_READ(TEMP_FAILURE_RETRY(pread(fd, buffer, size, offset)));
}

static int double_buffer(char **buffer, size_t *capacity)
{
    char *larger = *capacity < LONGEST_FILE ? realloc(*buffer, *capacity * 2) : NULL;

    if (!larger)
        return ENOMEM;
    *buffer = larger;
    *capacity *= 2;
    return 0;
}

static int read_to_end(int fd, char **buffer, size_t *used)
{
    size_t capacity = FIRST_READ / 2;

    TRY(double_buffer(buffer, &capacity));
    for (ssize_t got; (got = read_kernel_file(fd, *buffer + *used, capacity - *used)) != 0;) {
        if (got < 0)
            return last_errno();
        *used += (size_t)got;
        if (*used == capacity)
            TRY(double_buffer(buffer, &capacity));
    }
    return 0;
}

int read_file(struct arena *arena, int directory, const char *path, char **out, size_t *length)
{
    AUTO_CLOSE const int fd = open_kernel_file(directory, path);
    char *buffer = NULL;
    size_t used = 0;
    const int error = fd < 0 ? last_errno() : read_to_end(fd, &buffer, &used);

    *out = error ? NULL : arena_strndup(arena, buffer, used);
    free(buffer);
    if (length)
        *length = used;
    return error || *out ? error : ENOMEM;
}

int read_one_piece(struct arena *arena, int directory, const char *path, char **out)
{
    AUTO_CLOSE const int fd = open_kernel_file(directory, path);
    char text[FIRST_READ];
    const ssize_t length = fd < 0 ? -1 : read_kernel_file(fd, text, sizeof(text));

    if (length < 0)
        return last_errno();
    if (length == sizeof(text))
        return read_file(arena, directory, path, out, NULL);
    *out = arena_strndup(arena, text, (size_t)length);
    return *out ? 0 : ENOMEM;
}

char *read_first_line(struct arena *arena, int directory, const char *path)
{
    char *text;

    if (read_file(arena, directory, path, &text, NULL) != 0)
        return NULL;
    text[strcspn(text, "\n")] = '\0';
    return text;
}

uint64_t read_number(int directory, const char *path)
{
    AUTO_CLOSE const int fd = open_kernel_file(directory, path);
    char text[32] = "";

    return fd >= 0 && read_kernel_file(fd, text, sizeof(text) - 1) > 0 ? number_at(text, 10)
                                                                       : PROC_UNKNOWN;
}

char *read_link(struct arena *arena, int directory, const char *path)
{
    char target[PATH_MAX];
    const ssize_t length = TARGET_READ(readlinkat(directory, path, target, sizeof(target)));

    return length < 0 ? NULL : arena_strndup(arena, target, (size_t)length);
}

struct file_identity {
    uint64_t inode, mount;
    uint32_t major, minor;
};

/* Before Linux 5.8 only the fdinfo of an open file names its mount. */
static uint64_t mount_in_fdinfo(const char *path)
{
    AUTO_ARENA struct arena arena = {0};
    AUTO_CLOSE const int file = open(path, O_PATH | O_CLOEXEC);
    char name[48];
    char *text;

    snprintf(name, sizeof(name), "/proc/thread-self/fdinfo/%d", file);
    return read_one_piece(&arena, AT_FDCWD, name, &text) == 0 ? key_number(text, "mnt_id:", 10)
                                                              : PROC_UNKNOWN;
}

/* A container's root may be the host's own directory, with other mounts on it. */
static int identify_file(const char *path, struct file_identity *out)
{
    struct statx status;

    if (statx(AT_FDCWD, path, 0, STATX_INO | STATX_MNT_ID, &status) != 0)
        return last_errno();
    *out = (struct file_identity){status.stx_ino,
                                  status.stx_mask & STATX_MNT_ID ? statx_mount_id(&status)
                                                                 : mount_in_fdinfo(path),
                                  status.stx_dev_major, status.stx_dev_minor};
    return 0;
}

int absolute_path(const char *path, char out[static PATH_MAX])
{
    char directory[PATH_MAX] = "";
    struct file_identity given;
    struct file_identity resolved;

    TRY(identify_file(path, &given));
    if (realpath(path, out) && identify_file(out, &resolved) == 0 &&
        memcmp(&given, &resolved, sizeof(given)) == 0)
        return 0;
    if (*path != '/' && !getcwd(directory, sizeof(directory)))
        return last_errno();
    const int length = snprintf(out, PATH_MAX, "%s%s%s", directory, *directory ? "/" : "", path);
    return length < PATH_MAX ? 0 : ENAMETOOLONG;
}

const char *path_within(const char *directory, const char *path)
{
    const char *rest = equal(directory, "/") ? path : after_prefix(path, directory);

    return rest && rest[0] == '/' ? rest : rest && rest[0] == '\0' ? "/" : NULL;
}

int check_directory(const char *path)
{
    struct stat status;

    return stat(path, &status) != 0 ? last_errno() : S_ISDIR(status.st_mode) ? 0 : ENOTDIR;
}

int walk_numbered(int directory, int (*visit)(int number, const char *name, void *), void *context)
{
    _Alignas(struct dirent) char entries[8192];
    ssize_t size;

    lseek(directory, 0, SEEK_SET);
    while ((size = syscall(SYS_getdents64, directory, entries, sizeof(entries))) > 0) {
        for (ssize_t offset = 0; offset < size;) {
            const struct dirent *entry = (const void *)(entries + offset);
            const int number = known_int(number_at(entry->d_name, 10));
            if (number >= 0)
                TRY(visit(number, entry->d_name, context));
            offset += entry->d_reclen;
        }
    }
    return size < 0 ? fail_errno("cannot list a directory") : 0;
}

struct descriptor_range {
    unsigned first, last;
    int list;
};

static int close_listed(int fd, const char *name, void *context)
{
    const struct descriptor_range *range = context;

    (void)name;
    if ((unsigned)fd >= range->first && (unsigned)fd <= range->last && fd != range->list)
        close(fd);
    return 0;
}

/* As close_range(2), also before Linux 5.9. */
static void close_between(unsigned first, unsigned last)
{
    struct rlimit limit = {0};

    if (close_range(first, last, 0) == 0)
        return;
    /* A container's limit may be a billion, so each number is tried only if there is no list. */
    AUTO_CLOSE const int list = open("/proc/thread-self/fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (list >= 0 &&
        walk_numbered(list, close_listed, &(struct descriptor_range){first, last, list}) == 0)
        return;
    getrlimit(RLIMIT_NOFILE, &limit);
    for (rlim_t fd = first; fd <= last && fd < limit.rlim_cur; fd++)
        close_listed((int)fd, NULL, &(struct descriptor_range){first, last, list});
}

static int by_number(const void *a, const void *b)
{
    return *(const int *)a - *(const int *)b;
}

void close_all_except(int *kept, size_t count)
{
    int next = 0;

    qsort(kept, count, sizeof(*kept), by_number);
    for (size_t i = 0; i < count; i++) {
        if (kept[i] > next)
            close_between((unsigned)next, (unsigned)kept[i] - 1);
        next = MAX(next, kept[i] + 1);
    }
    close_between((unsigned)next, UINT_MAX);
}

int lines_open(struct lines *lines, int directory, const char *path)
{
    *lines = (struct lines){.fd = open_kernel_file(directory, path)};
    if (lines->fd < 0)
        return last_errno();
    lines->capacity = LINES_BUFFER;
    lines->buffer = malloc(lines->capacity);
    return lines->buffer ? 0 : ENOMEM;
}

void lines_close(struct lines *lines)
{
    cleanup_close(&lines->fd);
    free(lines->buffer);
    *lines = (struct lines){.fd = -1};
}

/* Reads more after the unfinished line. False at the end of the file or on an error. */
static bool refill(struct lines *lines)
{
    lines->end -= lines->start;
    memmove(lines->buffer, lines->buffer + lines->start, lines->end);
    lines->start = 0;
    if (lines->end == lines->capacity &&
        (lines->error = double_buffer(&lines->buffer, &lines->capacity)))
        return false;
    const ssize_t got =
        read_kernel_file(lines->fd, lines->buffer + lines->end, lines->capacity - lines->end);
    if (got < 0)
        lines->error = last_errno();
    else
        lines->end += (size_t)got;
    return got > 0;
}

char *lines_next(struct lines *lines)
{
    do {
        char *line = lines->buffer + lines->start;
        char *newline = memchr(line, '\n', lines->end - lines->start);
        if (newline) {
            *newline = '\0';
            lines->start += (size_t)(newline - line) + 1;
            return line;
        }
    } while (refill(lines));
    return NULL;
}

void raise_descriptor_limit(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}
