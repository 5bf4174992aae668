/* Linux's names for the signals, their codes and the auxiliary vector of a core. */
#include <signal.h>

#include "sources/linux/linux.h"
#include "syscall/constants.h"

static const struct name aux_names[] = {NAMED(AT_NOTELF),
                                        NAMED(AT_UID),
                                        NAMED(AT_EUID),
                                        NAMED(AT_GID),
                                        NAMED(AT_EGID),
                                        NAMED(AT_PLATFORM),
                                        NAMED(AT_HWCAP),
                                        NAMED(AT_CLKTCK),
                                        NAMED(AT_SECURE),
                                        NAMED(AT_BASE_PLATFORM),
                                        NAMED(AT_RANDOM),
                                        NAMED(AT_HWCAP2),
                                        {27, "AT_RSEQ_FEATURE_SIZE", 0},
                                        {28, "AT_RSEQ_ALIGN", 0},
                                        {29, "AT_HWCAP3", 0},
                                        {30, "AT_HWCAP4", 0},
                                        NAMED(AT_EXECFN),
                                        NAMED(AT_SYSINFO),
                                        NAMED(AT_SYSINFO_EHDR),
                                        NAMED(AT_MINSIGSTKSZ),
                                        END_NAMES};

static const char *signal_name(int signal)
{
    return proc_signal_name(NULL, signal);
}

const struct system linux_system = {"Linux", signal_name, aux_names};

void linux_describe_signal(struct proc_fatal *fatal, struct reader siginfo)
{
    static const struct {
        int signal;
        const struct name *codes;
    } faults[] = {{SIGILL, sigill_codes}, {SIGFPE, sigfpe_codes},   {SIGSEGV, sigsegv_codes},
                  {SIGBUS, sigbus_codes}, {SIGTRAP, sigtrap_codes}, {SIGSYS, sigsys_codes}};
    const struct reader details = reader_from(siginfo, by_model(siginfo, 16, 12));
    const int code = read_int(siginfo, 8);

    if (!reader_has(details, 0, 8))
        return;
    if (code <= 0 || code == SI_KERNEL)
        fatal->code = name_of(sender_codes, (uint64_t)code);
    if (code == SI_USER || code == SI_TKILL || code == SI_QUEUE) {
        fatal->sender = read_int(details, 0);
        fatal->sender_uid = read_unsigned(details, 4, 4);
    }
    FOR_EACH(fault, faults)
        if (fault->signal == fatal->signal && code > 0 && code != SI_KERNEL) {
            fatal->code = name_of(fault->codes, (uint64_t)code);
            fatal->address = read_word(details, 0);
        }
}
