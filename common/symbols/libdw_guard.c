#include "symbols/libdw_guard.h"

static __thread struct libdw_guard *innermost;

/* errno alone does not show a shortage, since malloc can leave ENOMEM behind when its second
 * attempt has worked. */
static void look_for_shortage(void)
{
    const bool has_failed = (dwarf_errno() | elf_errno()) != 0;

    if (has_failed && errno == ENOMEM)
        note_shortage(ENOMEM);
    errno = 0;
}

void libdw_enter(struct libdw_guard *guard)
{
    if (!innermost)
        errno = 0;
    look_for_shortage();
    guard->outer = innermost;
    innermost = guard;
}

void libdw_leave(const struct libdw_guard *guard)
{
    look_for_shortage();
    innermost = guard->outer;
}

static __attribute__((noreturn)) void escape(void)
{
    note_shortage(ENOMEM);
    longjmp(innermost->escape, 1);
}

void guard_dwarf(Dwarf *dwarf)
{
    dwarf_new_oom_handler(dwarf, escape);
}

Dwarf *begin_guarded_dwarf(Elf *elf)
{
    errno = 0;
    Dwarf *dwarf = dwarf_begin_elf(elf, DWARF_C_READ, NULL);

    look_for_shortage();
    if (dwarf)
        guard_dwarf(dwarf);
    return dwarf;
}
