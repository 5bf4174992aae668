#include "process/peek.h"

#include <elf.h>

int peek_init(struct peek *peek, struct proc *proc)
{
    static const struct proc_auxv none;
    const struct source_facts facts = source_facts_of(proc);
    size_t done;
    char byte;

    peek->proc = proc;
    peek->auxv = &none;
    peek->big_endian = facts.big_endian;
    peek_forget(peek);
    if (!facts.lacks_auxv)
        TRY(proc_auxv(proc, &peek->auxv));
    const int word_size = proc_word_size(proc);
    const bool narrow =
        word_size > 0 ? word_size == 4 : peek_aux(peek, AT_PHENT) == sizeof(Elf32_Phdr);
    peek->word = narrow ? 4 : 8;
    /* Test our access on a page of the stack. A page of a file might have to come from a dead
     * mount. */
    return proc_pread(proc, peek_aux(peek, AT_RANDOM), &byte, 1, &done);
}

void peek_forget(struct peek *peek)
{
    FOR_EACH(block, peek->blocks)
        block->start = block->size = 0;
    peek->next_block = 0;
}

uint64_t peek_aux(const struct peek *peek, uint64_t type)
{
    return auxv_value(peek->auxv, type);
}

/* From the address to the end of its block; empty if it cannot be read. */
static struct reader piece_at(struct peek *peek, uint64_t address)
{
    struct peek_block *found = NULL;

    FOR_EACH(block, peek->blocks)
        if (address - block->start < block->size)
            found = block;
    if (!found) {
        found = &peek->blocks[peek->next_block++ % PEEK_BLOCKS];
        found->start = address - address % PEEK_BLOCK;
        if (proc_pread(peek->proc, found->start, found->bytes, PEEK_BLOCK, &found->size) != 0)
            found->size = 0;
    }
    return reader_from(peek_reader(peek, found->bytes, found->size), address - found->start);
}

bool peek_bytes(struct peek *peek, uint64_t address, void *buffer, size_t size)
{
    for (size_t done = 0; done < size;) {
        const struct reader piece = reader_part(piece_at(peek, address + done), 0, size - done);

        if (!piece.bytes)
            return false;
        memcpy((char *)buffer + done, piece.bytes, piece.size);
        done += piece.size;
    }
    return true;
}

uint64_t peek_number(struct peek *peek, uint64_t address, size_t size)
{
    uint8_t bytes[8] = {0};

    return peek_bytes(peek, address, bytes, size)
               ? read_unsigned(peek_reader(peek, bytes, size), 0, size)
               : 0;
}

uint64_t peek_word(struct peek *peek, uint64_t base, uint64_t index)
{
    return peek_number(peek, base + index * peek->word, peek->word);
}

bool peek_pointer(struct peek *peek, uint64_t address, uint64_t *out)
{
    *out = peek_word(peek, address, 0);
    return *out != 0 || piece_at(peek, address).size >= peek->word;
}

char *peek_string(struct peek *peek, struct arena *arena, uint64_t address, size_t most)
{
    for (size_t length = 0; length < most;) {
        const struct reader piece = reader_part(piece_at(peek, address + length), 0, most - length);

        if (!piece.bytes)
            break;
        const size_t more = strnlen((const char *)piece.bytes, piece.size);
        length += more;
        if (more < piece.size) {
            char *text = arena_alloc(arena, length + 1);
            return text && peek_bytes(peek, address, text, length) ? text : NULL;
        }
    }
    return NULL;
}
