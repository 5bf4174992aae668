/*
 * libelf and libdw report a lack of memory as they do a lack of data, and in places libdw exits.
 * Each block that has them allocate begins with GUARD_LIBDW, which counts the shortage.
 */
#pragma once

#include <elfutils/libdw.h>
#include <setjmp.h>

#include "util/util.h"

struct libdw_guard {
    struct libdw_guard *outer;
    jmp_buf escape;
};

void libdw_enter(struct libdw_guard *guard);
void libdw_leave(const struct libdw_guard *guard);

/* Where libdw would exit, the function returns `failure`. So between here and the call of libdw no
 * lock may be taken. */
#define GUARD_LIBDW(failure)                                                                       \
    __attribute__((cleanup(libdw_leave))) struct libdw_guard guard_;                               \
    libdw_enter(&guard_);                                                                          \
    if (setjmp(guard_.escape) != 0)                                                                \
    return failure

/* dwarf_begin_elf(), for a Dwarf that is used only under a guard. */
Dwarf *begin_guarded_dwarf(Elf *elf);
/* The same for one that libdw has opened by itself. */
void guard_dwarf(Dwarf *dwarf);
