/* The core's file. It gets its name last, in a way that never replaces a file or follows a link. */
#include <libgen.h>
#include <stdio.h>
#include <sys/stat.h>

#include "dump/dump.h"

enum { OWNER_ONLY = 0600 };

static int creation_failure(const char *path, int error)
{
    if (error == EEXIST)
        return fail(error, "%s exists, and is never replaced; move it, or choose another name",
                    path);
    return fail(error, "cannot create %s: %s", path, strerror(error));
}

int dump_write_failure(int error)
{
    return fail(error, "cannot write the core: %s", strerror(error));
}

int dump_write_at(int fd, const void *bytes, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        const ssize_t count = TEMP_FAILURE_RETRY(
            pwrite(fd, (const char *)bytes + done, size - done, (off_t)(offset + done)));

        if (count <= 0)
            return count < 0 ? last_errno() : ENOSPC;
        done += (size_t)count;
    }
    return 0;
}

int core_output_create(struct core_output *output, const char *path)
{
    char directory[PATH_MAX];
    struct stat existing;

    output->path = path;
    if (lstat(path, &existing) == 0)
        return creation_failure(path, EEXIST);
    if (errno != ENOENT)
        return creation_failure(path, last_errno());
    strlcpy(directory, path, sizeof(directory));
    const char *parent = dirname(directory);
    output->fd = open(parent, O_TMPFILE | O_WRONLY | O_CLOEXEC, OWNER_ONLY);
    /* A kernel that does not know the flag takes this for an attempt to write to the directory. */
    if (output->fd < 0 && (errno == EOPNOTSUPP || errno == EISDIR || errno == EINVAL)) {
        snprintf(output->temporary, sizeof(output->temporary), "%s/.pcore.XXXXXX", parent);
        output->fd = mkostemp(output->temporary, O_CLOEXEC);
    }
    if (output->fd < 0)
        return creation_failure(path, last_errno());
    /* Overrides the umask. A file system that has no modes refuses this, which is no error. */
    fchmod(output->fd, OWNER_ONLY);
    return 0;
}

int core_output_publish(struct core_output *output)
{
    /* A network file system reports a failed write when a descriptor is closed. */
    const int copy = dup(output->fd);
    char self[48];

    if (copy >= 0 && close(copy) != 0)
        return dump_write_failure(last_errno());
    if (output->temporary[0] &&
        renameat2(AT_FDCWD, output->temporary, AT_FDCWD, output->path, RENAME_NOREPLACE) == 0) {
        output->temporary[0] = '\0';
        return 0;
    }
    snprintf(self, sizeof(self), "/proc/self/fd/%d", output->fd);
    return linkat(AT_FDCWD, self, AT_FDCWD, output->path, AT_SYMLINK_FOLLOW) == 0
               ? 0
               : creation_failure(output->path, last_errno());
}

void core_output_close(struct core_output *output)
{
    if (output->fd >= 0 && output->temporary[0])
        unlink(output->temporary);
    cleanup_close(&output->fd);
}
