/* run: all three settings outlast an exec, so pctl takes them on and becomes the command. */
#include <signal.h>

#include "companions/pctl/pctl.h"

static int ask_for_death_signal(int signal, pid_t parent)
{
    TRY(proc_set_pdeathsig(NULL, signal));
    /* The kernel sends nothing for a parent that has ended already. */
    if (getppid() != parent)
        raise(signal);
    return 0;
}

static int take_settings(int signal, pid_t parent)
{
    if (option_is_given(OPTION_PROTECT))
        TRY(proc_protect(NULL, PROC_PROTECT_SET, NULL, NULL));
    const int error = option_is_given(OPTION_REAPER) ? proc_reap_acquire() : 0;
    if (error && error != EBUSY)
        return error;
    return signal ? ask_for_death_signal(signal, parent) : 0;
}

void run_command(char *const *argv)
{
    const pid_t parent = getppid();
    const int signal =
        option_is_given(OPTION_PDEATHSIG) ? parse_signal(option_argument(OPTION_PDEATHSIG)) : 0;

    if (take_settings(signal, parent) != 0) {
        exit_on_shortage();
        complain("cannot run %s: %s", argv[0], proc_error());
        exit(EXIT_FAILURE);
    }
    execvp(argv[0], argv);
    exit(cli_finish(report_failed_start(argv[0], fail_unstarted(errno))));
}
