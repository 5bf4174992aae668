/* What differs between the CPUs, and between the conventions that one CPU runs. */
#pragma once

#include "util/util.h"

enum arch_id { ARCH_X86_64, ARCH_I386, ARCH_AARCH64 };

enum { CALL_NUMBERS = 472 };

struct arch {
    enum arch_id id;
    const char *name;
    size_t word_size;
    uint32_t audit; /* its AUDIT_ARCH_*, by which ptrace and seccomp name it */
};

extern const struct arch arch_x86_64, arch_i386, arch_aarch64;

/* This machine's own convention, and its 32-bit one, which is NULL if we do not know it. */
extern const struct arch *const native_arch, *const compat_arch;

/* These know only this machine's conventions, and give NULL for another. */
const struct arch *arch_for_word_size(int word_size);
const struct arch *arch_for_audit(uint32_t audit);
const struct arch *arch_named(const char *name);
