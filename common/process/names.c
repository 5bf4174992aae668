/* The names of Linux's limits and auxiliary vector entries, and of the signals of any system. */
#include <elf.h>
#include <sys/resource.h>

#include "process/source.h"
#include "util/names.h"
#include "util/signal_names.h"

const struct name limit_names[] = {NAMED(RLIMIT_CPU),
                                   NAMED(RLIMIT_FSIZE),
                                   NAMED(RLIMIT_DATA),
                                   NAMED(RLIMIT_STACK),
                                   NAMED(RLIMIT_CORE),
                                   NAMED(RLIMIT_RSS),
                                   NAMED(RLIMIT_NPROC),
                                   NAMED(RLIMIT_NOFILE),
                                   NAMED(RLIMIT_MEMLOCK),
                                   NAMED(RLIMIT_AS),
                                   NAMED(RLIMIT_LOCKS),
                                   NAMED(RLIMIT_SIGPENDING),
                                   NAMED(RLIMIT_MSGQUEUE),
                                   NAMED(RLIMIT_NICE),
                                   NAMED(RLIMIT_RTPRIO),
                                   NAMED(RLIMIT_RTTIME),
                                   END_NAMES};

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

const struct system host_system = {"Linux", linux_signal_name, aux_names};

const char *proc_signal_name(const struct proc *proc, int signal)
{
    return (proc ? source_facts_of(proc).system : &host_system)->signal_name(signal);
}
