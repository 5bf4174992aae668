/* A note has 80 bytes of the command line. All of it is at the top of the first stack. */
#include "sources/linux/linux.h"

/* The kernel puts argc, argv, envp and the auxiliary vector just below its random bytes. */
enum { MOST_VECTOR_BYTES = 1 << 21, MOST_ARGUMENTS = 1 << 19, MOST_ARGUMENT_BYTES = 6 << 20 };

/* Returns the address of argc, or 0. It is the first small number below the stack's copy of the
 * auxiliary vector: between the two are only pointers and zeros. */
static uint64_t find_count(const struct snapshot *snapshot, struct reader auxv)
{
    const uint64_t top = snapshot_aux(snapshot, AT_RANDOM);
    const struct segment *stack = snapshot_segment(snapshot, top);
    const size_t size = stack ? MIN(top - stack->start, MOST_VECTOR_BYTES) : 0;
    AUTO_FREE uint8_t *bytes = size && auxv.size ? scoped(malloc(size)) : NULL;

    if (!bytes || snapshot_read(snapshot, top - size, bytes, size) != size)
        return 0;
    const struct reader below = {bytes, size, auxv.word, auxv.big_endian};
    const uint8_t *copy = NULL;
    for (const uint8_t *at = bytes;
         (at = memmem(at, size - (size_t)(at - bytes), auxv.bytes, auxv.size)); at += auxv.size)
        copy = at;
    for (size_t at = copy ? (size_t)(copy - bytes) : 0; at >= auxv.word; at -= auxv.word) {
        const uint64_t word = read_word(below, at - auxv.word);

        if (word > 0 && word < MOST_ARGUMENTS)
            return top - size + at - auxv.word;
    }
    return 0;
}

/* getopt() reorders the pointers, so the strings are taken in memory order, as /proc does. */
static const char **read_strings(struct snapshot *snapshot, uint64_t argv, size_t count)
{
    const char **strings = arena_alloc(&snapshot->arena, (count + 1) * sizeof(*strings));
    const uint64_t top = snapshot_aux(snapshot, AT_RANDOM);
    uint64_t first = PROC_UNKNOWN;
    bool retitled = false;

    for (size_t i = 0; i < count; i++) {
        const uint64_t pointer =
            snapshot_word(snapshot, argv + i * (size_t)snapshot->status.word_size);

        first = pointer > top ? MIN(first, pointer) : first;
        retitled |= pointer <= top;
    }
    /* A server that sets its title moves or drops the arguments, and writes one string there. */
    count = retitled ? 1 : count;
    for (size_t i = 0, spent = 0; strings && i < count; spent += strlen(strings[i++]) + 1)
        if (spent > MOST_ARGUMENT_BYTES || !(strings[i] = snapshot_string(snapshot, first + spent)))
            return NULL;
    return strings;
}

/* Whether the arguments match the note, which is right even if the program has changed argv. */
static bool agrees(const char *const *argv, const char *line)
{
    for (; *argv && *line; argv++) {
        const size_t length = MIN(strlen(*argv), strlen(line));

        if (strncmp(*argv, line, length) != 0 || (line[length] && line[length] != ' '))
            return false;
        line += length + (line[length] == ' ');
    }
    return line[strspn(line, " ")] == '\0';
}

void linux_read_arguments(const struct core *core, const char *line)
{
    struct snapshot *snapshot = core->snapshot;
    const struct note *auxv = core_find_note(core, "CORE", NT_AUXV);
    const size_t word = (size_t)snapshot->status.word_size;
    const uint64_t count_at =
        auxv ? find_count(snapshot, reader_part(auxv->data, 0, 2 * word * snapshot->auxv.count))
             : 0;
    const uint64_t count = count_at ? snapshot_word(snapshot, count_at) : 0;
    const char **argv =
        count && count < MOST_ARGUMENTS ? read_strings(snapshot, count_at + word, count) : NULL;

    if (count_at)
        snapshot->envp = count_at + (count + 2) * word;
    if (argv && (!line || agrees(argv, line)))
        snapshot->psinfo.argv = argv;
    else
        snapshot_split_arguments(snapshot, line);
}
