/* Follows a target's own pointers, in its word size and byte order, whatever the source. */
#pragma once

#include "process/source.h"
#include "util/reader.h"

enum { PEEK_BLOCK = 4096, PEEK_BLOCKS = 4 };

struct peek {
    struct proc *proc;
    const struct proc_auxv *auxv;
    uint8_t word;
    bool big_endian;
    /* A cache of the last blocks: nearby values are wanted together, and each read is a system
     * call. */
    struct peek_block {
        uint64_t start;
        size_t size;
        uint8_t bytes[PEEK_BLOCK];
    } blocks[PEEK_BLOCKS];
    unsigned next_block;
};

/* Fails if the memory is closed to us. */
int peek_init(struct peek *peek, struct proc *proc);
/* Empties the cache, so that later reads see what the process has written since. */
void peek_forget(struct peek *peek);
/* An entry of the auxiliary vector, or 0. */
uint64_t peek_aux(const struct peek *peek, uint64_t type);
/* False unless all of it is there. */
bool peek_bytes(struct peek *peek, uint64_t address, void *buffer, size_t size);
/* These give 0 for what cannot be read, which ends every list. */
uint64_t peek_number(struct peek *peek, uint64_t address, size_t size);
uint64_t peek_word(struct peek *peek, uint64_t base, uint64_t index);
/* For a word in which 0 has a meaning. False if it cannot be read. */
bool peek_pointer(struct peek *peek, uint64_t address, uint64_t *out);
/* NULL unless it ends within `most` bytes that can be read. */
char *peek_string(struct peek *peek, struct arena *arena, uint64_t address, size_t most);

/* A reader of `bytes` in the target's word size and byte order. They may be filled later. */
static inline struct reader peek_reader(const struct peek *peek, void *bytes, size_t size)
{
    return (struct reader){bytes, size, peek->word, peek->big_endian};
}
