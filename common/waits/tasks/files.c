/* The files that a call names, found by the roles that the table of calls gives its arguments. */
#include "waits/tasks/files.h"

#include <stdio.h>

#include "kernel/chroot.h"
#include "syscall/decode.h"
#include "syscall/descriptors.h"
#include "syscall/fields.h"

struct argument_walk {
    const struct waiter *waiter;
    int directory; /* where the next path starts */
    struct vector *files;
    int error;
};

/* No page is touched beyond the one in which the text ends. */
static size_t read_text(void *context, uint64_t address, void *buffer, size_t size)
{
    const struct argument_walk *walk = context;
    const uint64_t page = (uint64_t)getpagesize();
    size_t done = 0;

    while (done < size && !memchr(buffer, '\0', done)) {
        const size_t part = MIN(size - done, page - (address + done) % page);

        if (!peek_waiter(walk->waiter, address + done, (char *)buffer + done, part))
            break;
        done += part;
    }
    return done;
}

static struct stuck_file file_of_descriptor(const struct waiter *waiter, int fd)
{
    AUTO_ARENA struct arena arena = {0};
    char name[32];

    if (fd == AT_FDCWD)
        return file_of_link(waiter, "cwd", PROC_UNKNOWN);
    snprintf(name, sizeof(name), "fdinfo/%d", fd);
    const char *info = read_thread_file(&arena, waiter->tid, name);
    snprintf(name, sizeof(name), "fd/%d", fd);
    struct stuck_file file = file_of_link(waiter, name, key_number(info, "mnt_id:", 10));

    file.only_read = (key_number(info, "flags:", 8) & O_ACCMODE) == O_RDONLY;
    return file;
}

static int add_path(const struct argument_walk *walk, const char *path)
{
    const struct waiter *waiter = walk->waiter;

    if (path[0] == '/')
        return add_file_by_path(waiter, path, walk->files);
    struct stuck_file start = file_of_descriptor(waiter, walk->directory);
    if (!start.path)
        return 0;
    const char *own = own_name_of_path(proc_path(waiter->tid, "root").text, start.path);
    const char *whole =
        path[0] ? arena_printf(waiter->arena, "%s/%s", own ? own : start.path, path) : start.path;
    if (!whole)
        return fail_memory();
    if (own && path[0] && (start.mount.point || equal(own, "/")))
        return add_file_by_path(waiter, whole, walk->files);
    start.path = whole + (whole[1] == '/');
    return VECTOR_ADD(walk->files, start);
}

static bool add_argument(const struct proc_value *value, void *context)
{
    struct argument_walk *walk = context;

    if (value->role == PROC_ROLE_DIRECTORY) {
        walk->directory = (int)value->number;
    } else if (value->role == PROC_ROLE_DESCRIPTOR && (int)value->number >= 0) {
        const struct stuck_file file = file_of_descriptor(walk->waiter, (int)value->number);

        walk->error = file.path ? VECTOR_ADD(walk->files, file) : 0;
    } else if (value->role == PROC_ROLE_PATH && value->type == PROC_VALUE_STRING) {
        const char *path = arena_strndup(walk->waiter->arena, value->bytes, value->length);

        walk->error = path ? add_path(walk, path) : fail_memory();
        walk->directory = AT_FDCWD;
    }
    return walk->error != 0;
}

/* The decoder would also read buffers, whose pages may be the very ones that do not come. */
static bool is_path(void *context, const struct field *field, uint64_t address, uint64_t size)
{
    (void)context, (void)address, (void)size;
    return field->role == PROC_ROLE_PATH;
}

static int add_files_of_call(const struct waiter *waiter, struct vector *out)
{
    struct argument_walk walk = {waiter, AT_FDCWD, out, 0};
    struct decoder decoder = {.arch = arch_for_word_size((int)waiter->word_size),
                              .limits = &(const struct decode_limits){0},
                              .read = read_text,
                              .touch = is_path,
                              .context = &walk};
    struct task_call raw;
    struct proc_call call;

    if (!decoder.arch ||
        read_task_call(AT_FDCWD, proc_path(waiter->tid, "syscall").text, &raw) != 0 ||
        raw.number < 0)
        return 0;
    describe_call(decoder.arch, raw.number, raw.args, &call);
    decode_entry(&decoder, &call);
    if (decoder.args)
        any_with_role(decoder.args, add_argument, &walk);
    arena_deinit(&decoder.arena);
    return walk.error;
}

int list_stuck_files(const struct waiter *waiter, const char *stack, struct vector *out)
{
    /* A call can fault on its buffer, and then its own file is not what it waits for. */
    const bool faults = sleeps_within(waiter, stack, "_fault page_mkwrite");

    if (faults || (!stack && !waiter->call))
        TRY(add_faulted_files(waiter, out));
    if (waiter->call && out->count == 0)
        TRY(add_files_of_call(waiter, out));
    FOR_EACH_IN(const struct stuck_file, file, out)
        if (is_served(&file->mount))
            return 0;
    return waiter->call && !stack && sleeps_within(waiter, NULL, "folio page")
               ? add_faulted_files(waiter, out)
               : 0;
}

void add_file_detail(const struct stuck_file *file, struct wait *out)
{
    add_string(&out->detail, "file", file->path);
    add_string(&out->detail, "mount", file->mount.point);
    add_string(&out->detail, "fs_type", file->mount.type);
    add_string(&out->detail, "source", file->mount.source);
}
