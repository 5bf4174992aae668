/* FreeBSD's names for signals, their codes, and the entries of the auxiliary vector. */
#include "sources/freebsd/freebsd.h"

enum { ANY_SIGNAL, ILL = 4, TRAP, FPE = 8, BUS = 10, SEGV, FIRST_REALTIME = 65 };

#define RT(n) "SIGRTMIN+" #n
#define TEN_RT(tens)                                                                               \
    RT(tens##0), RT(tens##1), RT(tens##2), RT(tens##3), RT(tens##4), RT(tens##5), RT(tens##6),     \
        RT(tens##7), RT(tens##8), RT(tens##9)

static const char *signal_name(int signal)
{
    static const char ordinary[][10] = {
        "SIGHUP",  "SIGINT",  "SIGQUIT", "SIGILL",  "SIGTRAP",   "SIGABRT", "SIGEMT",
        "SIGFPE",  "SIGKILL", "SIGBUS",  "SIGSEGV", "SIGSYS",    "SIGPIPE", "SIGALRM",
        "SIGTERM", "SIGURG",  "SIGSTOP", "SIGTSTP", "SIGCONT",   "SIGCHLD", "SIGTTIN",
        "SIGTTOU", "SIGIO",   "SIGXCPU", "SIGXFSZ", "SIGVTALRM", "SIGPROF", "SIGWINCH",
        "SIGINFO", "SIGUSR1", "SIGUSR2", "SIGTHR",  "SIGLIBRT"};
    static const char realtime[][12] = {
        "SIGRTMIN", RT(1),     RT(2),     RT(3),     RT(4),     RT(5),     RT(6),  RT(7),     RT(8),
        RT(9),      TEN_RT(1), TEN_RT(2), TEN_RT(3), TEN_RT(4), TEN_RT(5), RT(60), "SIGRTMAX"};

    if (signal >= FIRST_REALTIME && signal < FIRST_REALTIME + (int)COUNT(realtime))
        return realtime[signal - FIRST_REALTIME];
    return signal > 0 && signal <= (int)COUNT(ordinary) ? ordinary[signal - 1] : NULL;
}

#define AUX(number, name)                                                                          \
    {                                                                                              \
        number, "AT_" #name, 0                                                                     \
    }

static const struct name aux_names[] = {
    AUX(10, NOTELF),    AUX(11, UID),          AUX(12, EUID),        AUX(13, GID),
    AUX(14, EGID),      AUX(15, EXECPATH),     AUX(16, CANARY),      AUX(17, CANARYLEN),
    AUX(18, OSRELDATE), AUX(19, NCPUS),        AUX(20, PAGESIZES),   AUX(21, PAGESIZESLEN),
    AUX(22, TIMEKEEP),  AUX(23, STACKPROT),    AUX(24, EHDRFLAGS),   AUX(25, HWCAP),
    AUX(26, HWCAP2),    AUX(27, BSDFLAGS),     AUX(28, ARGC),        AUX(29, ARGV),
    AUX(30, ENVC),      AUX(31, ENVV),         AUX(32, PS_STRINGS),  AUX(33, FXRNG),
    AUX(34, KPRELOAD),  AUX(35, USRSTACKBASE), AUX(36, USRSTACKLIM), END_NAMES};

const struct system freebsd_system = {"FreeBSD", signal_name, aux_names};

enum { FIRST_SENT_CODE = 0x10001 };

static const struct signal_code {
    int signal, code;
    char name[12];
    bool has_sender;
} codes[] = {
    {ILL, 1, "ILL_ILLOPC", false},
    {ILL, 2, "ILL_ILLOPN", false},
    {ILL, 3, "ILL_ILLADR", false},
    {ILL, 4, "ILL_ILLTRP", false},
    {ILL, 5, "ILL_PRVOPC", false},
    {ILL, 6, "ILL_PRVREG", false},
    {ILL, 7, "ILL_COPROC", false},
    {ILL, 8, "ILL_BADSTK", false},
    {TRAP, 1, "TRAP_BRKPT", false},
    {TRAP, 2, "TRAP_TRACE", false},
    {TRAP, 3, "TRAP_DTRACE", false},
    {TRAP, 4, "TRAP_CAP", false},
    {FPE, 1, "FPE_INTOVF", false},
    {FPE, 2, "FPE_INTDIV", false},
    {FPE, 3, "FPE_FLTDIV", false},
    {FPE, 4, "FPE_FLTOVF", false},
    {FPE, 5, "FPE_FLTUND", false},
    {FPE, 6, "FPE_FLTRES", false},
    {FPE, 7, "FPE_FLTINV", false},
    {FPE, 8, "FPE_FLTSUB", false},
    {BUS, 1, "BUS_ADRALN", false},
    {BUS, 2, "BUS_ADRERR", false},
    {BUS, 3, "BUS_OBJERR", false},
    {SEGV, 1, "SEGV_MAPERR", false},
    {SEGV, 2, "SEGV_ACCERR", false},
    {ANY_SIGNAL, 0x10001, "SI_USER", true},
    {ANY_SIGNAL, 0x10002, "SI_QUEUE", true},
    {ANY_SIGNAL, 0x10003, "SI_TIMER", false},
    {ANY_SIGNAL, 0x10004, "SI_ASYNCIO", false},
    {ANY_SIGNAL, 0x10005, "SI_MESGQ", false},
    {ANY_SIGNAL, 0x10006, "SI_KERNEL", false},
    {ANY_SIGNAL, 0x10007, "SI_LWP", true},
};

void freebsd_explain_signal(struct proc_fatal *fatal, struct reader info)
{
    enum { CODE = 8, PID = 12, UID = 16, ADDRESS = 24 };
    const int code = read_int(info, CODE);

    FOR_EACH(known, codes) {
        const bool is_fault = known->signal == fatal->signal;

        /* A fault has an address even if its code is newer than this table. */
        if (is_fault && code > 0 && code < FIRST_SENT_CODE)
            fatal->address = read_word(info, ADDRESS);
        if (known->code != code || (!is_fault && known->signal != ANY_SIGNAL))
            continue;
        fatal->code = known->name;
        fatal->sender = known->has_sender ? read_int(info, PID) : -1;
        fatal->sender_uid = known->has_sender ? read_unsigned(info, UID, 4) : PROC_UNKNOWN;
    }
}
