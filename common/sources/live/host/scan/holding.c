/* The questions that /proc can be asked about one held file, and the holding that they fill. */
#include <sys/sysmacros.h>

#include "kernel/deleted.h"
#include "sources/live/host/scan/pass.h"

struct holding new_holding(const struct reader *reader, enum hold_role role, int fd)
{
    return (struct holding){.pid = reader->pid,
                            .tid = reader->tid,
                            .role = role,
                            .fd = fd,
                            .open_flags = -1,
                            .access = -1,
                            .executable = role == HOLD_EXE,
                            .file = {PROC_UNKNOWN, PROC_UNKNOWN},
                            .mount_id = PROC_UNKNOWN,
                            .links = PROC_UNKNOWN,
                            .size = PROC_UNKNOWN,
                            .allocated = PROC_UNKNOWN};
}

void take_status(struct holding *holding, const struct statx *status)
{
    enum { BLOCK = 512 };

    holding->format = status->stx_mode & S_IFMT;
    holding->file =
        (struct file_id){makedev(status->stx_dev_major, status->stx_dev_minor), status->stx_ino};
    if (holding->format == S_IFCHR || holding->format == S_IFBLK)
        holding->rdev = makedev(status->stx_rdev_major, status->stx_rdev_minor);
    if (status->stx_mask & STATX_MNT_ID)
        holding->mount_id = statx_mount_id(status);
    holding->links = status->stx_nlink;
    holding->size = status->stx_size;
    holding->allocated = status->stx_blocks * BLOCK;
}

uint64_t read_held_fdinfo(const struct reader *reader, struct holding *holding)
{
    char text[256] = ""; /* the lines that every descriptor has come first */
    char name[32];

    snprintf(name, sizeof(name), "fdinfo/%d", holding->fd);
    AUTO_CLOSE const int file = open_kernel_file(reader->directory, name);
    if (file < 0 || read_kernel_file(file, text, sizeof(text) - 1) <= 0)
        return PROC_UNKNOWN;
    holding->open_flags = known_int(key_number(text, "flags:", 8));
    holding->mount_id = key_number(text, "mnt_id:", 10);
    return key_number(text, "ino:", 10);
}

const char *shown_path(int directory, const char *name, char text[static PATH_MAX])
{
    const ssize_t length = readlinkat(directory, name, text, PATH_MAX - 1);

    if (length < 0)
        return NULL;
    text[length] = '\0';
    return text;
}

static bool enter_stat(struct reader *reader, int directory, const char *name,
                       struct holding *holding)
{
    char text[PATH_MAX];

    if (!has_stalled(reader->pass, STEP_FILE))
        return enter_step(reader, STEP_FILE, NO_PLACE);
    const char *path = shown_path(directory, name, text);
    /* A socket, a pipe and their kin are the kernel's own. */
    if (path && path[0] != '/')
        return true;
    if (holding->role == HOLD_FD)
        read_held_fdinfo(reader, holding);
    return enter_file_system(reader, STEP_FILE, holding, path);
}

int stat_link(struct reader *reader, int directory, const char *name, struct holding *holding)
{
    struct statx status;

    if (!enter_stat(reader, directory, name, holding))
        return ETIMEDOUT;
    const int error =
        statx(directory, name, AT_STATX_DONT_SYNC, HELD_STATUS, &status) == 0 ? 0 : last_errno();
    enter_step(reader, STEP_LINKS, NO_PLACE);
    if (!error)
        take_status(holding, &status);
    return error;
}

static bool is_deleted(struct reader *reader, const struct holding *holding, const char *shown)
{
    if (!has_deleted_mark(shown))
        return false;
    if (holding->links == 0)
        return true;
    /* Where that cannot be asked, the mark is far likelier than such a name. */
    if (!enter_file_system(reader, STEP_NAME, holding, shown))
        return true;
    const bool is_name = is_really_named(reader->tid, shown, holding->file.inode);
    enter_step(reader, STEP_LINKS, NO_PLACE);
    return !is_name;
}

int take_path(struct reader *reader, struct holding *holding, const char *shown)
{
    if (!shown) {
        holding->deleted = holding->links == 0;
        return 0;
    }
    char *path = arena_strdup(&reader->arena, shown);
    if (!path)
        return fail_memory();
    holding->deleted = is_deleted(reader, holding, shown) && cut_deleted_mark(path);
    holding->path = path;
    return 0;
}

/* So that both routes give the same, whatever each has learnt on the way. */
static void forget_unasked(const struct scan_request *request, struct holding *holding)
{
    if (!request->wants_paths)
        holding->path = NULL;
    if (!needs_paths(request))
        holding->deleted = false;
    if (!request->wants_attributes && !request->wants_access)
        holding->access = -1;
    if (!request->wants_attributes) {
        holding->open_flags = -1;
        holding->mount_id = PROC_UNKNOWN;
    }
    if (!request->wants_attributes || holding->format != S_IFREG)
        holding->links = holding->size = PROC_UNKNOWN;
    if (holding->size == PROC_UNKNOWN || !holding->deleted)
        holding->allocated = PROC_UNKNOWN;
}

/* The fourth mode, which is for ioctl() alone, allows neither reading nor writing. */
static int access_of_flags(int flags)
{
    const int mode = flags & (O_WRONLY | O_RDWR);

    return (flags & O_PATH) || mode == (O_WRONLY | O_RDWR) ? O_PATH : mode;
}

int add_holding(struct reader *reader, struct holding *holding)
{
    const struct scan_request *request = &reader->pass->request;

    if (!passes_filter(reader->pass, holding) || (request->only_deleted && !holding->deleted))
        return 0;
    if (holding->open_flags != -1)
        holding->access = access_of_flags(holding->open_flags);
    forget_unasked(request, holding);
    return VECTOR_ADD(&reader->holdings, *holding);
}
