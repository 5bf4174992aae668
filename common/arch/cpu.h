/* Registers, and how each convention makes a system call. */
#pragma once

#include "arch/arch.h"

enum { MOST_REGISTERS = 34, NO_REGISTER = 0xff };

/* The general registers, in the order of NT_PRSTATUS, each widened to 64 bits. */
struct registers {
    const struct cpu *cpu;
    uint64_t value[MOST_REGISTERS];
};

struct instruction {
    uint8_t bytes[4];
    size_t length;
};

enum { REGSETS = PROC_REGSET_TLS + 1 };

/* Where ptrace has a register set: under a note type, or as words of the user area. */
struct regset_place {
    unsigned note;
    size_t user_offset, user_words;
};

/* The bytes of a thread's floating-point registers, and of its extended set if it has one. */
struct vector_state {
    const uint8_t *floats, *extended;
    size_t floats_size, extended_size;
    size_t saved_size; /* of the whole extended set, if it is from a core; else 0 */
};

typedef int register_visitor(const struct proc_register *, void *);

struct cpu {
    const struct arch *arch;
    size_t count;
    const char *const *names;
    uint8_t pc, sp, flags;
    uint64_t trapping_flags; /* those that could make the next instruction trap */

    struct regset_place regsets[REGSETS];
    int (*walk_vectors)(const struct cpu *, const struct vector_state *, register_visitor *,
                        void *);
    /* Turns a debug register set into one that watches nothing. */
    void (*disarm)(void *set, size_t size);
    unsigned lost_in_call; /* the note type of registers that a system call does not keep */

    uint8_t number, result, args[6];
    /* Where the arguments are when a 64-bit program calls in the 32-bit convention. */
    uint8_t compat_args[6];
    /* Where the kernel keeps the call in progress: a register, or else a register set of its own.
     */
    uint8_t current_call;
    unsigned current_call_regset;
    /* The kernel winds an interrupted call back before a tracer sees the thread, not after. */
    bool rewinds_before_stop;
    struct instruction call_instruction;
    /* What gVisor leaves in its place on turning it into a jump. To run this makes the call that
     * was patched, whatever number the registers hold. */
    struct instruction patched_call;
    size_t instruction_alignment;
    size_t red_zone;
    uint64_t vsyscall_page; /* at the same address in every process; 0 if there is none */
    /* A protection of code that mprotect clears unless it is asked for again, and its VmFlags code.
     */
    unsigned branch_guard;
    const char *branch_guard_flag;

    size_t perf_code_length; /* the bp_len that perf wants for a breakpoint on an instruction */
    struct instruction breakpoint;
    size_t breakpoint_advance; /* how far past a breakpoint the pc is */
    int breakpoint_code;       /* its si_code */
    /* At a handler's first instruction: where its frame keeps the 32 bits of mask that hold a
     * signal. */
    uint64_t (*saved_mask_address)(const struct registers *, int signal);

    /* `tls` is PROC_REGSET_TLS, on a CPU that has it. */
    uint64_t (*thread_pointer)(const struct registers *, const void *tls, size_t size);
    bool storage_follows_pointer; /* thread-local storage is above the pointer, not below */
    uint32_t rseq_signature;      /* the one that libraries register */
};

extern const struct cpu cpu_x86_64, cpu_i386, cpu_aarch64;

const struct cpu *cpu_of(const struct arch *arch);
/* These two know every CPU, whichever we run on. They give NULL for an unknown one, and cpu_named()
 * accepts NULL. */
const char *machine_name(unsigned elf_machine, int word_size);
const struct cpu *cpu_named(const char *name);
/* From and to the bytes of NT_PRSTATUS, whose size tells this machine's conventions apart. */
bool unpack_registers(struct registers *registers, const void *bytes, size_t size);
size_t pack_registers(const struct registers *registers, void *bytes);
/* The index of a name, "pc" or "sp"; NO_REGISTER if there is none. */
size_t register_index(const struct cpu *cpu, const char *name);
/* Visits the general registers, and then unless `vectors` is NULL those that it has. */
int visit_registers(const struct registers *general, const struct vector_state *vectors,
                    register_visitor *visit, void *context);
/* Visits one floating-point or vector register. A `number` of -1 adds nothing to the name. */
int visit_vector(register_visitor *visit, void *context, const char *stem, int number,
                 struct proc_register value);
/* At the entry to a call that is made in `convention`: gives its arguments, and returns its number.
 */
int32_t entered_call(const struct registers *registers, const struct cpu *convention,
                     uint64_t args[6]);
/* A register as a signed number of the CPU's width. */
int64_t signed_register(const struct registers *registers, size_t index);
