#include "sources/linux/abi.h"

#include "util/signal_names.h"

enum { ORDINARY_SIGNALS = 31, LONGEST_NAME = 10 };

static const char *name_in(const char names[ORDINARY_SIGNALS][LONGEST_NAME], int signal)
{
    return signal > 0 && signal <= ORDINARY_SIGNALS ? names[signal - 1] : linux_signal_name(signal);
}

static const char *mips_signal_name(int signal)
{
    static const char names[ORDINARY_SIGNALS][LONGEST_NAME] = {
        "SIGHUP",  "SIGINT",  "SIGQUIT", "SIGILL",    "SIGTRAP", "SIGABRT", "SIGEMT",  "SIGFPE",
        "SIGKILL", "SIGBUS",  "SIGSEGV", "SIGSYS",    "SIGPIPE", "SIGALRM", "SIGTERM", "SIGUSR1",
        "SIGUSR2", "SIGCHLD", "SIGPWR",  "SIGWINCH",  "SIGURG",  "SIGIO",   "SIGSTOP", "SIGTSTP",
        "SIGCONT", "SIGTTIN", "SIGTTOU", "SIGVTALRM", "SIGPROF", "SIGXCPU", "SIGXFSZ"};

    /* Its real-time signals go on beyond 64. */
    return signal == 64 ? "SIGRTMIN+30" : name_in(names, signal);
}

static const char *sparc_signal_name(int signal)
{
    static const char names[ORDINARY_SIGNALS][LONGEST_NAME] = {
        "SIGHUP",  "SIGINT",    "SIGQUIT", "SIGILL",   "SIGTRAP", "SIGABRT", "SIGEMT",  "SIGFPE",
        "SIGKILL", "SIGBUS",    "SIGSEGV", "SIGSYS",   "SIGPIPE", "SIGALRM", "SIGTERM", "SIGURG",
        "SIGSTOP", "SIGTSTP",   "SIGCONT", "SIGCHLD",  "SIGTTIN", "SIGTTOU", "SIGIO",   "SIGXCPU",
        "SIGXFSZ", "SIGVTALRM", "SIGPROF", "SIGWINCH", "SIGLOST", "SIGUSR1", "SIGUSR2"};

    return name_in(names, signal);
}

static const char *alpha_signal_name(int signal)
{
    return signal == 29 ? "SIGINFO" : sparc_signal_name(signal);
}

static const char *parisc_signal_name(int signal)
{
    static const char names[ORDINARY_SIGNALS][LONGEST_NAME] = {
        "SIGHUP",  "SIGINT",  "SIGQUIT", "SIGILL",    "SIGTRAP", "SIGABRT", "SIGSTKFLT", "SIGFPE",
        "SIGKILL", "SIGBUS",  "SIGSEGV", "SIGXCPU",   "SIGPIPE", "SIGALRM", "SIGTERM",   "SIGUSR1",
        "SIGUSR2", "SIGCHLD", "SIGPWR",  "SIGVTALRM", "SIGPROF", "SIGIO",   "SIGWINCH",  "SIGSTOP",
        "SIGTSTP", "SIGCONT", "SIGTTIN", "SIGTTOU",   "SIGURG",  "SIGXFSZ", "SIGSYS"};

    return name_in(names, signal);
}

const struct linux_abi *linux_abi_of(const struct core *core)
{
    static const struct linux_abi usual = {0};
    static const struct linux_abi others[] = {
        {EM_68K, .aligns_to_two = true},
        {EM_MIPS, .has_mips_siginfo = true, .signal_name = mips_signal_name},
        {EM_SPARC, .signal_name = sparc_signal_name},
        {EM_SPARC32PLUS, .signal_name = sparc_signal_name},
        {EM_SPARCV9, .has_int_micros = true, .signal_name = sparc_signal_name},
        {EM_ALPHA, .signal_name = alpha_signal_name},
        {EM_PARISC, .signal_name = parisc_signal_name},
    };

    FOR_EACH(abi, others)
        if (abi->machine == core->header.e_machine)
            return abi;
    return &usual;
}

int host_signal(const struct linux_abi *abi, int signal)
{
    if (!abi->signal_name)
        return signal;
    const char *name = abi->signal_name(signal);
    return name ? proc_signal_number(name) : -1;
}
