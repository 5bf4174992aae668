#include "util/signal_names.h"

#include <signal.h>
#include <strings.h>

#include "util/names.h"
#include "util/scan.h"

enum { FIRST_REALTIME = 34, LAST_REALTIME = 64 };

#define SIGNAL(name) [name] = #name
#define REALTIME(n) [FIRST_REALTIME + (n)] = "SIGRTMIN+" #n

/* Real-time signals are numbered as glibc and the shells do: it keeps 32 and 33 for itself. */
static const char signal_names[65][12] = {
    SIGNAL(SIGHUP),    SIGNAL(SIGINT),  SIGNAL(SIGQUIT),  SIGNAL(SIGILL),    SIGNAL(SIGTRAP),
    SIGNAL(SIGABRT),   SIGNAL(SIGBUS),  SIGNAL(SIGFPE),   SIGNAL(SIGKILL),   SIGNAL(SIGUSR1),
    SIGNAL(SIGSEGV),   SIGNAL(SIGUSR2), SIGNAL(SIGPIPE),  SIGNAL(SIGALRM),   SIGNAL(SIGTERM),
    SIGNAL(SIGSTKFLT), SIGNAL(SIGCHLD), SIGNAL(SIGCONT),  SIGNAL(SIGSTOP),   SIGNAL(SIGTSTP),
    SIGNAL(SIGTTIN),   SIGNAL(SIGTTOU), SIGNAL(SIGURG),   SIGNAL(SIGXCPU),   SIGNAL(SIGXFSZ),
    SIGNAL(SIGVTALRM), SIGNAL(SIGPROF), SIGNAL(SIGWINCH), SIGNAL(SIGIO),     SIGNAL(SIGPWR),
    SIGNAL(SIGSYS),    [32] = "SIG32",  [33] = "SIG33",   [34] = "SIGRTMIN", REALTIME(1),
    REALTIME(2),       REALTIME(3),     REALTIME(4),      REALTIME(5),       REALTIME(6),
    REALTIME(7),       REALTIME(8),     REALTIME(9),      REALTIME(10),      REALTIME(11),
    REALTIME(12),      REALTIME(13),    REALTIME(14),     REALTIME(15),      REALTIME(16),
    REALTIME(17),      REALTIME(18),    REALTIME(19),     REALTIME(20),      REALTIME(21),
    REALTIME(22),      REALTIME(23),    REALTIME(24),     REALTIME(25),      REALTIME(26),
    REALTIME(27),      REALTIME(28),    REALTIME(29),     [64] = "SIGRTMAX",
};

const char *linux_signal_name(int signal)
{
    return signal > 0 && signal < (int)COUNT(signal_names) ? signal_names[signal] : NULL;
}

/* "RTMIN+30", or "RTMAX-2" as the shells' `kill -l` has the upper half; else -1. */
static int realtime_number(const char *name)
{
    const bool down = strncasecmp(name, "RTMAX-", strlen("RTMAX-")) == 0;

    if (!down && strncasecmp(name, "RTMIN+", strlen("RTMIN+")) != 0)
        return -1;
    const char *cursor = name + strlen("RTMIN+");
    uint64_t steps;
    if (!scan_number(&cursor, 10, &steps) || *cursor || steps > LAST_REALTIME - FIRST_REALTIME)
        return -1;
    return down ? LAST_REALTIME - (int)steps : FIRST_REALTIME + (int)steps;
}

int proc_signal_number(const char *name)
{
    static const struct name aliases[] = {
        {SIGCHLD, "CLD", 0}, {SIGIO, "POLL", 0}, {SIGABRT, "IOT", 0}, END_NAMES};
    const char *cursor = name;
    uint64_t number;

    if (scan_number(&cursor, 10, &number))
        return *cursor == '\0' && number > 0 && number < COUNT(signal_names) ? (int)number : -1;
    if (strncasecmp(name, "SIG", 3) == 0)
        name += 3;
    for (int signal = 1; signal < (int)COUNT(signal_names); signal++)
        if (strcasecmp(name, signal_names[signal] + 3) == 0)
            return signal;
    for (const struct name *alias = aliases; alias->name; alias++)
        if (strcasecmp(name, alias->name) == 0)
            return (int)alias->value;
    return realtime_number(name);
}
