/* What x86-64 and i386 have in common. */
#pragma once

#include <elf.h>

#include "arch/cpu.h"

enum { X86_TRAP_FLAG = 0x100 };

/* The user area has the tracer's layout, whatever the target is. */
#define X86_REGSETS                                                                                \
    [PROC_REGSET_GENERAL] = {NT_PRSTATUS}, [PROC_REGSET_EXTENDED] = {NT_X86_XSTATE},               \
    [PROC_REGSET_DEBUG] = {.user_offset = 848, .user_words = 8}

int x86_walk_vectors(const struct cpu *cpu, const struct vector_state *state,
                     register_visitor *visit, void *context);
void x86_disarm(void *set, size_t size);
/* Entry `index` of a local descriptor table. */
struct proc_segment x86_segment(uint64_t descriptor, size_t index);
