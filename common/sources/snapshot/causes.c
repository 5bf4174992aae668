/* What a signal's code means. The systems number the codes differently, but name them alike. */
#include "sources/snapshot/snapshot.h"

const char *cause_of_code(const char *code)
{
    /* No pointers, so that a tool has nothing to relocate as it starts. */
    static const struct {
        char code[12], cause[52];
    } causes[] = {
        {"SEGV_MAPERR", "nothing is mapped there"},
        {"SEGV_ACCERR", "the mapping forbids that access"},
        {"SEGV_BNDERR", "out of bounds"},
        {"SEGV_PKUERR", "a protection key forbids that access"},
        {"BUS_ADRALN", "misaligned access"},
        {"BUS_ADRERR", "no page is behind it, as past the end of a file"},
        {"BUS_OBJERR", "the mapped object has failed"},
        {"ILL_ILLOPC", "illegal instruction"},
        {"ILL_ILLOPN", "illegal instruction or operand"},
        {"ILL_ILLADR", "illegal addressing mode"},
        {"ILL_ILLTRP", "illegal trap"},
        {"ILL_PRVOPC", "privileged instruction"},
        {"ILL_PRVREG", "privileged register"},
        {"ILL_COPROC", "the coprocessor has failed"},
        {"ILL_BADSTK", "bad stack"},
        {"FPE_INTDIV", "integer division by zero"},
        {"FPE_INTOVF", "integer overflow"},
        {"FPE_FLTDIV", "floating-point division by zero"},
        {"FPE_FLTOVF", "floating-point overflow"},
        {"FPE_FLTUND", "floating-point underflow"},
        {"FPE_FLTRES", "inexact floating-point result"},
        {"FPE_FLTINV", "invalid floating-point operation"},
        {"FPE_FLTSUB", "subscript out of range"},
        {"TRAP_BRKPT", "breakpoint"},
        {"TRAP_TRACE", "single step"},
        {"SYS_SECCOMP", "a seccomp filter forbids the call"},
        {"SI_USER", "sent with kill"},
        {"SI_TKILL", "sent to the thread, as by abort or raise"},
        {"SI_LWP", "sent to the thread, as by abort or raise"},
        {"SI_QUEUE", "sent with sigqueue"},
        {"SI_TIMER", "a timer has expired"},
        {"SI_KERNEL", "sent by the kernel"},
    };

    FOR_EACH(known, causes)
        if (code && equal(known->code, code))
            return known->cause;
    return NULL;
}
