/* A snapshot's memory, as far as its file holds it. */
#include "sources/snapshot/snapshot.h"

/* Linux's limits on one argument, and with the usual stack on all of them. */
enum { LONGEST_STRING = 1 << 17, MOST_STRING_BYTES = 6 << 20, FIRST_READ = 256 };

const struct segment *snapshot_segment(const struct snapshot *snapshot, uint64_t address)
{
    const struct segment *segments = snapshot->segments.items;
    const size_t index = vector_lower_bound(&snapshot->segments, sizeof(*segments), address + 1);

    return address != UINT64_MAX && index < snapshot->segments.count &&
                   segments[index].start <= address
               ? &segments[index]
               : NULL;
}

size_t snapshot_read(const struct snapshot *snapshot, uint64_t address, void *buffer, size_t size)
{
    size_t done = 0;

    while (done < size) {
        const struct segment *segment = snapshot_segment(snapshot, address + done);
        const uint64_t within = segment ? address + done - segment->start : 0;

        if (!segment || within >= segment->present)
            break;
        const ssize_t count =
            pread(snapshot->fd, (char *)buffer + done, MIN(size - done, segment->present - within),
                  (off_t)(segment->offset + within));
        if (count <= 0)
            break;
        done += (size_t)count;
    }
    return done;
}

uint64_t snapshot_word(const struct snapshot *snapshot, uint64_t address)
{
    uint8_t bytes[8];
    const uint8_t word = snapshot->status.word_size == 4 ? 4 : 8;
    const size_t size = snapshot_read(snapshot, address, bytes, word);

    return read_word((struct reader){bytes, size, word, snapshot->big_endian}, 0);
}

const char *snapshot_string(struct snapshot *snapshot, uint64_t address)
{
    AUTO_FREE char *text = scoped(malloc(LONGEST_STRING));

    for (size_t size = FIRST_READ; text && size <= LONGEST_STRING; size *= 8) {
        const size_t done = snapshot_read(snapshot, address, text, size);

        if (memchr(text, '\0', done))
            return arena_strdup(&snapshot->arena, text);
        if (done < size)
            break;
    }
    return NULL;
}

const char *const *snapshot_strings(struct snapshot *snapshot, uint64_t address)
{
    const size_t word = snapshot->status.word_size == 4 ? 4 : 8;
    AUTO_VECTOR struct vector found = {0};
    size_t spent = 0;

    for (uint64_t pointer; (pointer = snapshot_word(snapshot, address)) != 0; address += word) {
        const char *text = snapshot_string(snapshot, pointer);

        if (!text || (spent += strlen(text) + word) > MOST_STRING_BYTES ||
            VECTOR_ADD(&found, text) != 0)
            return NULL;
    }
    const char **list = arena_alloc(&snapshot->arena, (found.count + 1) * sizeof(*list));
    if (list && found.count)
        memcpy(list, found.items, found.count * sizeof(*list));
    return list;
}
