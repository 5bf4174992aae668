/* Linux's names for the cause of a core's fatal signal. */
#include <signal.h>

#include "sources/linux/linux.h"
#include "syscall/constants.h"

static int read_code(const struct linux_abi *abi, struct reader siginfo)
{
    static const int mips_codes[] = {[2] = SI_ASYNCIO, SI_TIMER, SI_MESGQ};

    if (!abi->has_mips_siginfo)
        return read_int(siginfo, 8);
    const int code = read_int(siginfo, 4);
    return code <= -2 && code >= -4 ? mips_codes[-code] : code;
}

void linux_describe_signal(const struct linux_abi *abi, struct proc_fatal *fatal,
                           struct reader siginfo)
{
    static const struct {
        int signal;
        const struct name *codes;
    } faults[] = {{SIGILL, sigill_codes}, {SIGFPE, sigfpe_codes},   {SIGSEGV, sigsegv_codes},
                  {SIGBUS, sigbus_codes}, {SIGTRAP, sigtrap_codes}, {SIGSYS, sigsys_codes}};
    const struct reader details = reader_from(siginfo, by_model(siginfo, 16, 12));
    const int code = read_code(abi, siginfo);

    if (!reader_has(details, 0, 8))
        return;
    if (code <= 0 || code == SI_KERNEL)
        fatal->code = name_of(sender_codes, (uint64_t)code);
    if (code == SI_USER || code == SI_TKILL || code == SI_QUEUE) {
        /* 0 stands for one outside the process's pid namespace. */
        fatal->sender = read_int(details, 0) ?: -1;
        fatal->sender_uid = read_unsigned(details, 4, 4);
    }
    FOR_EACH(fault, faults)
        if (fault->signal == host_signal(abi, fatal->signal) && code > 0 && code != SI_KERNEL) {
            fatal->code = name_of(fault->codes, (uint64_t)code);
            fatal->address = read_word(details, 0);
        }
}
