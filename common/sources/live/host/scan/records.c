/* The descriptors that the BPF iterator has listed. What it cannot tell exactly is asked of /proc.
 */
#include <sys/sysmacros.h>

#include "probes/files/records.h"
#include "sources/live/host/scan/pass.h"

static uint64_t device_of(uint32_t encoded)
{
    enum { MINOR_BITS = 20 };

    return makedev(encoded >> MINOR_BITS, encoded & ((1U << MINOR_BITS) - 1));
}

/* Blocks that are still to be written are known only to the file system. */
static bool is_whole(const struct scan_request *request, const struct file_record *record)
{
    return (record->facts & FILE_EXACT) &&
           !((record->facts & FILE_MAY_BE_DELETED) && needs_paths(request));
}

static int add_record(struct reader *reader, const struct file_record *record)
{
    struct holding holding = new_holding(reader, HOLD_FD, (int)record->fd);

    holding.open_flags = (int)record->open_flags;
    holding.format = record->format;
    holding.file = (struct file_id){device_of(record->device), record->inode};
    if (holding.format == S_IFCHR || holding.format == S_IFBLK)
        holding.rdev = device_of(record->rdev);
    holding.mount_id = record->mount_id;
    holding.links = record->links;
    holding.size = record->size;
    holding.path = record->path_size ? (const char *)(record + 1) : NULL;
    return add_holding(reader, &holding);
}

int take_records(struct reader *reader, const struct candidate *candidate)
{
    AUTO_CLOSE int directory = -1;
    char name[32];

    for (size_t at = candidate->first_record; at < candidate->end_of_records;) {
        const struct file_record *record = (const void *)(reader->pass->records + at);

        at += sizeof(*record) + record->path_size;
        if (is_whole(&reader->pass->request, record)) {
            TRY(add_record(reader, record));
            continue;
        }
        if (directory < 0 && (directory = open_proc_dir(reader->pid)) < 0)
            return 0;
        reader->directory = directory;
        snprintf(name, sizeof(name), "fd/%u", record->fd);
        TRY(read_held_link(reader, directory, name, new_holding(reader, HOLD_FD, (int)record->fd)));
    }
    return 0;
}
