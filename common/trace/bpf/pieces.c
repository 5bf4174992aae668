/* Reading what the kernel has copied, in place of the process. */
#include <linux/magic.h>
#include <stdio.h>

#include "sources/live/socket/socket.h"
#include "trace/bpf/reader.h"

enum { PIDFD_FS_MAGIC = 0x50494446 };

static const struct piece *next_piece(const struct record_head *record, const struct piece *after)
{
    const char *end = record ? (const char *)record + record->length : NULL;
    const struct piece *piece =
        !record ? NULL
        : after ? (const void *)((const char *)(after + 1) + roundup(after->length, 8))
                : (const void *)(record + 1);

    return piece && (const char *)(piece + 1) <= end &&
                   piece->length <= (size_t)(end - (const char *)(piece + 1))
               ? piece
               : NULL;
}

const struct piece *record_piece_at(const struct record_head *record, uint64_t address)
{
    for (const struct piece *piece = NULL; (piece = next_piece(record, piece));)
        if (piece->kind == PIECE_OF_MEMORY && piece->address == address)
            return piece;
    return NULL;
}

/* A copy of the right phase is worth more than a longer one of another, which was made before the
 * kernel wrote there, or after. An input that was cut short at a page is the exception. */
static const struct piece *best_piece(const struct call_copies *copies, enum piece_kind kind,
                                      uint64_t address, size_t size)
{
    const struct piece *best = NULL;
    size_t best_worth = 0;

    FOR_EACH(record, copies->records)
        for (const struct piece *piece = NULL; (piece = next_piece(*record, piece));) {
            const size_t extent = kind == PIECE_OF_FILE ? 1 : piece->length;
            const size_t has = piece->kind == kind && address - piece->address < extent
                                   ? MIN(size, extent - (address - piece->address))
                                   : 0;
            const bool is_cut = has < size && (address + has) % 4096 == 0;
            const size_t worth = has && piece->phase == copies->phase && !is_cut ? has + size : has;

            if (worth > best_worth) {
                best = piece;
                best_worth = worth;
            }
        }
    return best;
}

size_t read_copies(void *context, uint64_t address, void *buffer, size_t size)
{
    struct call_copies *copies = context;
    const struct piece *piece = best_piece(copies, PIECE_OF_MEMORY, address, size);

    copies->lacked |= !piece && size > 0;
    if (!piece)
        return 0;
    size = MIN(size, piece->length - (address - piece->address));
    memcpy(buffer, (const char *)(piece + 1) + (address - piece->address), size);
    return size;
}

/* As /proc would give it. False if it was too deep to copy. */
static bool name_file(const struct file_note *note, size_t length, char *path, size_t room)
{
    const char *names = (const char *)(note + 1);
    const char *end = (const char *)note + length;
    size_t used = 0;

    if (note->magic == SOCKFS_MAGIC || note->magic == PIPEFS_MAGIC)
        return snprintf(path, room, "%s:[%ju]", note->magic == PIPEFS_MAGIC ? "pipe" : "socket",
                        (uintmax_t)note->inode) > 0;
    if (!note->whole || (end > names && end[-1] != '\0'))
        return false;
    if (note->magic == PIDFD_FS_MAGIC || note->magic == NSFS_MAGIC)
        return note->magic == PIDFD_FS_MAGIC && strlcpy(path, "anon_inode:[pidfd]", room);
    if (note->magic == ANON_INODE_FS_MAGIC)
        return end > names && snprintf(path, room, "anon_inode:%s", names) > 0;
    strlcpy(path, "/", room);
    while (end > names && used < room) {
        const char *before = memrchr(names, '\0', (size_t)(end - 1 - names));

        end = before ? before + 1 : names;
        used += (size_t)snprintf(path + used, room - used, "/%s", end);
    }
    /* What is in no directory, such as a memfd, passes for deleted. */
    return !(note->deleted || !note->is_rooted) || strlcat(path, " (deleted)", room) < room;
}

bool find_copied_descriptor(void *copies, struct tracee *tracee, int fd, bool changed,
                            struct builder *note)
{
    const struct piece *piece = best_piece(copies, PIECE_OF_FILE, (uint64_t)(int64_t)fd, 1);
    const struct file_note *file =
        piece && piece->length >= sizeof(*file) ? (const void *)(piece + 1) : NULL;
    char path[2 * PATH_MAX];

    (void)changed;
    if (!file || !name_file(file, piece->length, path, sizeof(path)))
        return false;
    add_string(note, "path", path);
    if (file->magic == SOCKFS_MAGIC &&
        piece->length == sizeof(*file) + sizeof(struct file_socket)) {
        const struct file_socket *socket = (const void *)(file + 1);
        const struct socket_facts facts = {
            .family = (int)socket->family,
            .type = (int)socket->type,
            .protocol = (int)socket->protocol,
            .local = {socket->local.length ? socket->local.bytes : NULL,
                      MIN(socket->local.length, sizeof(socket->local.bytes))},
            .peer = {socket->peer.length ? socket->peer.bytes : NULL,
                     MIN(socket->peer.length, sizeof(socket->peer.bytes))}};
        struct proc_socket named = {0};

        name_socket(&tracee->decoder.arena, &facts, &named);
        add_socket_facts(note, &named);
    }
    return true;
}
