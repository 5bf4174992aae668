#include "arch/arch.h"

#include <linux/audit.h>

const struct arch arch_x86_64 = {ARCH_X86_64, "x86_64", 8, AUDIT_ARCH_X86_64};
const struct arch arch_i386 = {ARCH_I386, "i386", 4, AUDIT_ARCH_I386};
const struct arch arch_aarch64 = {ARCH_AARCH64, "aarch64", 8, AUDIT_ARCH_AARCH64};

#if defined(__x86_64__)
const struct arch *const native_arch = &arch_x86_64;
const struct arch *const compat_arch = &arch_i386;
#elif defined(__aarch64__)
const struct arch *const native_arch = &arch_aarch64;
const struct arch *const compat_arch = NULL;
#else
#error "proctools runs on x86-64 and aarch64"
#endif

const struct arch *arch_for_word_size(int word_size)
{
    return word_size == 8 ? native_arch : word_size == 4 ? compat_arch : NULL;
}

const struct arch *arch_for_audit(uint32_t audit)
{
    if (audit == native_arch->audit)
        return native_arch;
    return compat_arch && audit == compat_arch->audit ? compat_arch : NULL;
}

const struct arch *arch_named(const char *name)
{
    if (equal(name, native_arch->name))
        return native_arch;
    return compat_arch && equal(name, compat_arch->name) ? compat_arch : NULL;
}
