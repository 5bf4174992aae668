/* The address space as a file, and what exec put there: the auxiliary vector and the environment.
 */
#include <elf.h>

#include "sources/live/live.h"

int live_pread(struct proc *proc, uint64_t address, void *buffer, size_t size, size_t *done)
{
    struct live *live = live_of(proc);

    TRY(live_require_user(proc, "address space"));
    if (live->memory < 0)
        live->memory = open_kernel_file(live->alive_dir, "mem");
    if (live->memory < 0)
        return live_failure(proc, last_errno(), "memory");
    if (address > INT64_MAX || size == 0)
        return 0;
    const ssize_t got =
        read_kernel_file_at(live->memory, buffer, MIN(size, INT64_MAX - address), (off_t)address);
    if (got < 0)
        return errno == EIO ? 0 : live_failure(proc, last_errno(), "memory");
    *done = (size_t)got;
    /* The file reads as empty once the address space that it was opened on is gone. */
    return got == 0 ? live_failure(proc, ESRCH, "memory") : 0;
}

/*
 * Told from the vector, since reading the executable could hang or be forbidden. Types are small,
 * so the upper half of the first 64 bits is zero unless it is really a 32-bit value.
 */
static int word_size_of(const char *vector, size_t length)
{
    uint64_t first;

    if (length < sizeof(first))
        return -1;
    memcpy(&first, vector, sizeof(first));
    if (first == AT_NULL)
        return -1;
    return first >> 32 ? 4 : 8;
}

int live_word_size(struct proc *proc)
{
    AUTO_ARENA struct arena arena = {0};
    char *vector;
    size_t length;

    return read_file(&arena, live_of(proc)->alive_dir, "auxv", &vector, &length) == 0
               ? word_size_of(vector, length)
               : -1;
}

int live_cpu(struct proc *proc, const struct cpu **out)
{
    const int word_size = live_word_size(proc);

    if (word_size < 0) {
        TRY(live_verify(proc));
        return fail(EAGAIN, "its instruction set is not known; it may be in the middle of an exec");
    }
    *out = cpu_of(arch_for_word_size(word_size));
    return *out ? 0 : fail(ENOTSUP, "its instruction set is not supported");
}

int live_auxv(struct proc *proc, struct arena *arena, struct proc_auxv *out)
{
    char *vector;
    size_t length;

    TRY(live_require_user(proc, "auxiliary vector"));
    const int error = read_file(arena, live_of(proc)->alive_dir, "auxv", &vector, &length);
    if (error)
        return live_failure(proc, error, "auxiliary vector");
    const int word_size = word_size_of(vector, length);
    if (word_size < 0)
        return fail(EAGAIN, "the process is in the middle of an exec; try again");

    const size_t word = (size_t)word_size;
    const size_t room = length / word / 2;
    struct proc_aux *entries = arena_alloc(arena, room * sizeof(*entries));
    for (; entries && out->count < room; out->count++, vector += 2 * word) {
        memcpy(&entries[out->count].type, vector, word);
        memcpy(&entries[out->count].value, vector + word, word);
        if (entries[out->count].type == AT_NULL)
            break;
    }
    out->entries = entries;
    return 0;
}

int live_initial_environ(struct proc *proc, struct arena *arena, const char *const **strings)
{
    size_t length;
    size_t count = 0;
    char *text;

    const int error = read_file(arena, live_of(proc)->alive_dir, "environ", &text, &length);
    if (error)
        return live_failure(proc, error, "environment");
    for (size_t at = 0; at < length; at += strlen(text + at) + 1)
        count += text[at] != '\0';
    const char **list = arena_alloc(arena, (count + 1) * sizeof(*list));
    if (!list)
        return fail_memory();
    *strings = list;
    /* Empty strings are the padding that a program leaves when it overwrites this with a title. */
    for (size_t at = 0; at < length; at += strlen(text + at) + 1)
        if (text[at])
            *list++ = text + at;
    return 0;
}
