/* A descriptor, a directory or a program. A question is asked only if the request needs its answer.
 */
#include "kernel/deleted.h"
#include "kernel/features.h"
#include "sources/live/host/scan/pass.h"

/* gVisor gives every link the same permissions. */
static bool needs_fdinfo(const struct scan_request *request)
{
    return request->wants_attributes || (request->wants_access && procfs_has_placeholders());
}

/* The permissions of a descriptor's link are its access mode. */
static int access_of_link(int directory, const char *name)
{
    struct stat link;

    if (fstatat(directory, name, &link, AT_SYMLINK_NOFOLLOW) != 0)
        return -1;
    if (link.st_mode & S_IRUSR)
        return link.st_mode & S_IWUSR ? O_RDWR : O_RDONLY;
    return link.st_mode & S_IWUSR ? O_WRONLY : O_PATH;
}

/* Whether the text of a link is enough to rule it out. NULL is a path that is too long. */
static bool is_ruled_out(const struct pass *pass, const char *shown)
{
    const char *socket = shown ? after_prefix(shown, "socket:[") : NULL;

    if (pass->request.nsockets && !(socket && is_wanted_socket(pass, number_at(socket, 10))))
        return true;
    return pass->request.only_deleted && shown && !has_deleted_mark(shown);
}

/* For a file that will not be asked: on a dead mount, or on another user's FUSE mount. */
static void identify_by_mount(struct reader *reader, struct holding *holding, const char *shown)
{
    if (holding->role == HOLD_FD)
        holding->file.inode = read_held_fdinfo(reader, holding);
    const struct mount_line *mount = mount_of_holding(reader, holding, shown);
    if (mount) {
        holding->mount_id = mount->id;
        holding->file.device = mount->device;
    }
    if (holding->role != HOLD_FD)
        holding->format = holding->role == HOLD_EXE ? S_IFREG : S_IFDIR;
    reader->coverage.unanswered += holding->file.device == PROC_UNKNOWN ||
                                   holding->file.inode == PROC_UNKNOWN ||
                                   (reader->pass->request.formats && holding->format == 0);
}

/* Whether a link that could not be read is there all the same. */
static bool is_there(struct reader *reader, int error)
{
    reader->was_refused |= error == EACCES || error == EPERM;
    return error == ENAMETOOLONG;
}

/* One try at describing the file of a link. */
struct attempt {
    int directory;
    const char *name;
    int tries_left;
    struct holding holding;
    const char *shown;
    char text[PATH_MAX];
};

enum outcome { DESCRIBED, LEFT_OUT, UNANSWERED, CHANGED };

static bool read_shown(struct reader *reader, struct attempt *attempt)
{
    attempt->shown = shown_path(attempt->directory, attempt->name, attempt->text);
    return attempt->shown || is_there(reader, last_errno());
}

/* A file can be back by the second look, so a link of another kind is a reason to try again. It is
 * no proof: a dma-buf has a path, and no format. */
static bool link_fits(const char *shown, const struct holding *holding)
{
    if (!shown || shown[0] == '/')
        return holding->format != 0;
    const char *pipe = after_prefix(shown, "pipe:[");
    const char *number = pipe ? pipe : after_prefix(shown, "socket:[");
    return !number || number_at(number, 10) == holding->file.inode;
}

static bool is_same_file(struct reader *reader, const struct attempt *attempt)
{
    const struct file_id *file = &attempt->holding.file;
    struct holding again = attempt->holding;

    return stat_link(reader, attempt->directory, attempt->name, &again) == 0 &&
           again.file.device == file->device && again.file.inode == file->inode;
}

static enum outcome describe(struct reader *reader, struct attempt *attempt)
{
    const struct scan_request *request = &reader->pass->request;
    struct holding *holding = &attempt->holding;
    const bool needs_link = needs_paths(request) || request->nsockets;
    const int error = stat_link(reader, attempt->directory, attempt->name, holding);
    uint64_t inode = PROC_UNKNOWN;

    if (!error && !passes_filter(reader->pass, holding))
        return LEFT_OUT;
    if ((error || needs_link) && !read_shown(reader, attempt))
        return LEFT_OUT;
    if (error)
        return has_vanished(error) ? CHANGED : UNANSWERED;
    if (holding->role == HOLD_FD && needs_fdinfo(request)) {
        inode = read_held_fdinfo(reader, holding);
        if (holding->open_flags == -1 && has_vanished(errno))
            return CHANGED;
    } else if (holding->role == HOLD_FD && request->wants_access) {
        holding->access = access_of_link(attempt->directory, attempt->name);
    }
    /* The number may have passed to another file between the questions. */
    if (needs_link && ((attempt->tries_left > 0 && !link_fits(attempt->shown, holding)) ||
                       (inode != holding->file.inode && !is_same_file(reader, attempt))))
        return CHANGED;
    return DESCRIBED;
}

static bool is_remote(struct reader *reader, const struct attempt *attempt)
{
    const struct mount_line *mount = mount_of_holding(reader, &attempt->holding, attempt->shown);

    return mount && !is_local_mount(mount);
}

int read_held_link(struct reader *reader, int directory, const char *name, struct holding holding)
{
    enum { MOST_TRIES = 8 };
    const struct scan_request *request = &reader->pass->request;
    enum outcome outcome = CHANGED;
    struct attempt attempt; /* not cleared, for its size */

    attempt.directory = directory;
    attempt.name = name;
    attempt.shown = NULL;
    if ((request->nsockets || request->only_deleted) &&
        (!read_shown(reader, &attempt) || is_ruled_out(reader->pass, attempt.shown)))
        return 0;
    for (attempt.tries_left = MOST_TRIES; attempt.tries_left > 0 && outcome == CHANGED;) {
        attempt.tries_left--;
        attempt.holding = holding;
        outcome = describe(reader, &attempt);
    }
    /* What keeps changing counts as closed. But a server too may say that a file is gone. */
    if (outcome == LEFT_OUT || (outcome == CHANGED && !is_remote(reader, &attempt)))
        return 0;
    if (outcome != DESCRIBED)
        identify_by_mount(reader, &attempt.holding, attempt.shown);
    if (needs_paths(request) || request->nsockets)
        TRY(take_path(reader, &attempt.holding, attempt.shown));
    return add_holding(reader, &attempt.holding);
}
