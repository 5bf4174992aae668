/* What each convention puts on the stack: for calls, and for signal handlers. */
#pragma once

#include "arch/cpu.h"

/* The code that a handler returns to, and the frame that the stack pointer then points at. */
struct signal_frame {
    uint8_t code[11];
    size_t code_length;
    size_t context;       /* where the saved registers begin */
    const uint8_t *order; /* the index of each, or NO_REGISTER */
    size_t count;
    size_t signal;          /* where its number may be: without SA_SIGINFO the slot can be stale */
    size_t mask, mask_size; /* with a size of 0, the number is always right */
    size_t pointer;         /* unless it is 0: where the address is from which `context` counts */
    bool moves_sp;          /* so the frame is found only from the first instruction of the code */
};

/* How a function will return, as far as its instructions show. */
struct epilogue {
    bool by_frame_pointer; /* the caller's sp is counted from the frame pointer, not from sp */
    int64_t caller_sp;
    enum { FRAME_POINTER_KEPT, FRAME_POINTER_SAVED, FRAME_POINTER_LOST } frame_pointer;
    int64_t saved_at; /* from the caller's sp */
};

typedef size_t code_reader(void *context, uint64_t address, void *buffer, size_t size);
enum { LONGEST_CALL = 8, FARTHEST_PROLOGUE = 1 << 14 };

/* Go has a convention of its own. */
struct go_abi {
    const uint8_t *arguments; /* the registers of the first six; NULL if they are on the stack */
    uint8_t g;                /* the one that points to the running goroutine, or NO_REGISTER */
    bool has_g_in_tls;        /* the word below the thread pointer does, also in assembly */
    uint8_t stack_arguments;  /* how far above the caller's sp they begin */
};

struct frame_abi {
    const struct cpu *cpu;
    const uint8_t *of_column; /* from DWARF's number of a register to its index */
    size_t columns;
    uint8_t fp, link; /* link is NO_REGISTER where a call pushes its return address */
    uint8_t fp_column, sp_column;
    const uint8_t
        *arguments;     /* the registers of a function's first six; NULL if they are on the stack */
    uint64_t preserved; /* bit n: a call keeps register n */
    bool signs_returns; /* the top bits of a return address may hold a signature */
    bool go_keeps_records; /* Go's frames have the same record as those of C */
    const struct signal_frame *signal_frames;
    size_t nsignal_frames;
    /* Whether the bytes before an address end in a call; *target is 0 unless that is direct. */
    bool (*follows_call)(const uint8_t before[LONGEST_CALL], uint64_t address, uint64_t *target);
    /* Where the caller is, as far as the instructions at pc show. */
    bool (*find_epilogue)(size_t word_size, uint64_t pc, bool at_return, code_reader *read,
                          void *context, struct epilogue *out);
    /* How far the frame pointer is above sp at pc, as the function's prologue shows; -1 if that
     * cannot be told, or varies. No code lies below `floor`. */
    int64_t (*find_frame_size)(size_t word_size, uint64_t pc, uint64_t floor, code_reader *read,
                               void *context);
    /* illumos has no code for a handler to return to: its return address is all ones. */
    const struct signal_frame *illumos_signal_frame;
    struct go_abi go;
};

const struct frame_abi *frame_abi_of(const struct cpu *cpu);

/* x86_code.c */
bool x86_find_epilogue(size_t word_size, uint64_t pc, bool at_return, code_reader *read,
                       void *context, struct epilogue *out);
int64_t x86_find_frame_size(size_t word_size, uint64_t pc, uint64_t floor, code_reader *read,
                            void *context);
