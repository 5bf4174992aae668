/* Which bytes an instruction accesses, and emulating the common instructions for a thread. */
#pragma once

#include "arch/cpu.h"

struct touch {
    uint64_t address, size;
    unsigned access; /* PROC_WATCH_READ, PROC_WATCH_WRITE, PROC_WATCH_EXEC */
};

enum effect_kind {
    EFFECT_PLAIN,
    EFFECT_UNKNOWN,
    EFFECT_CALL,       /* a system call */
    EFFECT_BULK,       /* a string instruction, with all of its repetitions */
    EFFECT_REPEATED,   /* one repetition, which is what a step does */
    EFFECT_PUSH_FLAGS, /* when stepped, it would store the trap flag too */
    EFFECT_LOAD_EXCLUSIVE,
    EFFECT_STORE_EXCLUSIVE, /* it always fails when it is single-stepped */
};

enum { MOST_TOUCHES = 130, LONGEST_INSTRUCTION = 15 };

struct effect {
    enum effect_kind kind;
    size_t count;
    struct touch touches[MOST_TOUCHES]; /* the first is the instruction itself */
};

/* A stopped thread, and the instruction at its pc. */
struct machine {
    struct registers registers;
    uint8_t code[LONGEST_INSTRUCTION];
    size_t code_size;
    bool in_bulk; /* string instructions may be taken whole */
    /* These keep to what the program's own protections allow. */
    bool (*load)(void *context, uint64_t address, void *buffer, size_t size);
    bool (*store)(void *context, uint64_t address, const void *buffer, size_t size);
    /* Returns the size of the set, or 0. */
    size_t (*regset)(void *context, unsigned note, void *buffer, size_t size);
    void *context;
};

/* False for x86 in a build without Zydis, where every instruction has EFFECT_UNKNOWN. */
bool can_analyze_instructions(const struct cpu *cpu);
void analyze_instruction(const struct machine *machine, struct effect *out);
/* Emulates an instruction that has been analyzed, on memory and machine->registers. If it returns
 * false, the instruction can still be single-stepped. */
bool emulate_instruction(struct machine *machine, const struct effect *effect);

/* Adds an access to the effect, or extends the last one if this begins where that ends. */
void add_touch(struct effect *effect, uint64_t address, uint64_t size, unsigned access);

static inline uint64_t low_bytes(uint64_t value, size_t size)
{
    return size >= 8 ? value : value & ((UINT64_C(1) << 8 * size) - 1);
}

/* The low `bits` of a value, with their sign. */
static inline int64_t with_sign(uint64_t value, size_t bits)
{
    return (int64_t)(value << (64 - bits)) >> (64 - bits);
}

extern const bool decodes_x86;
void x86_analyze(const struct machine *machine, struct effect *out);
bool x86_emulate(struct machine *machine, const struct effect *effect);
/* The length of the instruction that most likely ends where `code` does, or 0. */
size_t x86_length_before(const struct cpu *cpu, const uint8_t *code, size_t size);
void aarch64_analyze(const struct machine *machine, struct effect *out);
bool aarch64_emulate(struct machine *machine, const struct effect *effect);
