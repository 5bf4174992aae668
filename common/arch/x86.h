/* What x86-64 and i386 have in common. */
#pragma once

#include <elf.h>

#include "arch/cpu.h"

/* The indices of the general registers of x86-64, and of i386. */
// clang-format off
enum { R15, R14, R13, R12, RBP, RBX, R11, R10, R9, R8, RAX,
       RCX, RDX, RSI, RDI, ORIG_RAX, RIP, CS, EFLAGS, RSP, SS, FS_BASE, GS_BASE };
enum { EBX, ECX, EDX, ESI, EDI, EBP, EAX, DS32, ES32, FS32, GS32, ORIG_EAX, EIP, CS32, EFLAGS32, ESP };
// clang-format on

enum { X86_TRAP_FLAG = 0x100, X86_RSEQ_SIGNATURE = 0x53053053 };

/* The user area has the tracer's layout, whatever the target is. */
#define X86_REGSETS                                                                                \
    [PROC_REGSET_GENERAL] = {.note = NT_PRSTATUS},                                                 \
    [PROC_REGSET_EXTENDED] = {.note = NT_X86_XSTATE},                                              \
    [PROC_REGSET_DEBUG] = {.user_offset = 848, .user_words = 8}

int x86_walk_vectors(const struct cpu *cpu, const struct vector_state *state,
                     register_visitor *visit, void *context);
void x86_disarm(void *set, size_t size);
/* The base of a segment of i386, from the bytes of NT_386_TLS; 0 if it is not among them. */
uint64_t x86_tls_base(const void *tls, size_t size, uint64_t selector);
/* Entry `index` of a local descriptor table. */
struct proc_segment x86_segment(uint64_t descriptor, size_t index);
