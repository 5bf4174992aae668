/* Linux's names for the cause of a core's fatal signal. */
#include <signal.h>

#include "sources/linux/linux.h"
#include "syscall/constants.h"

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
