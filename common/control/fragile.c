/* What a stop would do to one system call. transfer.c does the part for reads and writes. */
#include "control/fragile.h"

#include <linux/futex.h>
#include <stdio.h>

#include "control/internal.h"
#include "control/seccomp.h"
#include "kernel/channel.h"
#include "syscall/decode.h"

enum limit_form {
    NO_LIMIT,
    MILLISECONDS,
    TIMESPEC, /* of two words; a timeval too, where it only matters whether there is one */
    TIMESPEC64,
    RECEIVE_OPTION, /* of the socket in that argument */
    SEND_OPTION,
};

/* Where each call has a time limit that counts from its start, and its error when that runs out. */
static const struct limit_row {
    uint8_t form, argument, error;
} limit_rows[CALL_COUNT] = {
    [CALL_epoll_wait] = {MILLISECONDS, 3, 0},
    [CALL_epoll_pwait] = {MILLISECONDS, 3, 0},
    [CALL_epoll_pwait2] = {TIMESPEC64, 3, 0},
    [CALL_poll] = {MILLISECONDS, 2, 0},
    [CALL_ppoll] = {TIMESPEC, 2, 0},
    [CALL_ppoll_time64] = {TIMESPEC64, 2, 0},
    [CALL_select] = {TIMESPEC, 4, 0},
    [CALL__newselect] = {TIMESPEC, 4, 0},
    [CALL_old_select] = {TIMESPEC, 4, 0},
    [CALL_pselect6] = {TIMESPEC, 4, 0},
    [CALL_pselect6_time64] = {TIMESPEC64, 4, 0},
    [CALL_io_getevents] = {TIMESPEC, 4, 0},
    [CALL_io_pgetevents] = {TIMESPEC, 4, 0},
    [CALL_io_pgetevents_time64] = {TIMESPEC64, 4, 0},
    [CALL_accept] = {RECEIVE_OPTION, 0, EAGAIN},
    [CALL_accept4] = {RECEIVE_OPTION, 0, EAGAIN},
    [CALL_connect] = {SEND_OPTION, 0, EINPROGRESS},
    [CALL_futex] = {TIMESPEC, 3, ETIMEDOUT},
    [CALL_futex_time64] = {TIMESPEC64, 3, ETIMEDOUT},
    [CALL_nanosleep] = {TIMESPEC, 0, 0},
    [CALL_clock_nanosleep] = {TIMESPEC, 2, 0},
    [CALL_clock_nanosleep_time64] = {TIMESPEC64, 2, 0},
    [CALL_rt_sigtimedwait] = {TIMESPEC, 2, EAGAIN},
    [CALL_rt_sigtimedwait_time64] = {TIMESPEC64, 2, EAGAIN},
    [CALL_semtimedop] = {TIMESPEC, 3, EAGAIN},
    [CALL_semtimedop_time64] = {TIMESPEC64, 3, EAGAIN},
};

bool call_read_member(const struct direct_call *call, uint64_t address, size_t index, uint64_t *out)
{
    const size_t word = call->arch->word_size;

    *out = 0;
    return read_thread_memory(call->tid, address + index * word, out, word) == word;
}

struct direct_call direct_call_of(pid_t pid, pid_t tid, const struct proc_call *call)
{
    const struct arch *arch = arch_named(call->arch);
    const enum call outer = call_of(arch, call->number);
    struct direct_call direct = {pid, tid, arch, inner_call(outer, call->args[0]), {0}};

    for (size_t i = 0; i < COUNT(direct.args); i++) {
        const int source =
            outer == CALL_ipc && direct.call != outer ? ipc_register(call->args[0], i) : (int)i;

        if (outer == CALL_socketcall || outer == CALL_old_select)
            call_read_member(&direct, call->args[outer == CALL_socketcall], i, &direct.args[i]);
        else if (source >= 0)
            direct.args[i] = call->args[source];
    }
    return direct;
}

uint64_t call_read_timespec(const struct direct_call *call, uint64_t address, size_t width)
{
    uint8_t bytes[2 * sizeof(uint64_t)];
    uint64_t seconds = 0;
    uint32_t nanoseconds;

    if (!address || read_thread_memory(call->tid, address, bytes, 2 * width) != 2 * width)
        return FOREVER;
    memcpy(&seconds, bytes, width);
    memcpy(&nanoseconds, bytes + width, sizeof(nanoseconds));
    return seconds > INT32_MAX ? FOREVER : seconds * NS_PER_SEC + nanoseconds;
}

static void add_socket_limit(const struct direct_call *call, bool sends, struct fragility *out)
{
    const struct channel socket = read_channel(call->pid, call->tid, (int)call->args[0]);

    out->limit = sends ? socket.write_limit : socket.read_limit;
    out->expired = socket.is_local ? -EAGAIN : out->expired;
    out->harm = socket.hides_settings ? HARM_RENEWED_LIMIT : HARM_NONE;
}

static struct fragility own_limit(const struct direct_call *call)
{
    const struct limit_row *row = &limit_rows[call->call];
    const uint64_t value = call->args[row->argument];
    struct fragility out = {.limit = FOREVER, .expired = -(int64_t)row->error};

    if (row->form == MILLISECONDS && (int)value >= 0)
        out.limit = (uint32_t)value * NS_PER_MS;
    else if (row->form == TIMESPEC || row->form == TIMESPEC64)
        out.limit = call_read_timespec(
            call, value, row->form == TIMESPEC ? call->arch->word_size : sizeof(uint64_t));
    else if (row->form == RECEIVE_OPTION || row->form == SEND_OPTION)
        add_socket_limit(call, row->form == SEND_OPTION, &out);
    out.harm = out.limit == FOREVER ? out.harm : HARM_RENEWED_LIMIT;
    return out;
}

/* Whether making the call again from its start would wait for the whole time once more. */
static bool counts_from_start(const struct direct_call *call)
{
    const uint64_t *args = call->args;

    if (call->call == CALL_futex || call->call == CALL_futex_time64)
        return ((int)args[1] & FUTEX_CMD_MASK) == FUTEX_WAIT;
    if (call->call == CALL_poll)
        return true;
    /* A sleep whose request and remaining time are one object goes on with what is left. Of the
     * others, only a relative sleep on a clock that we can read too can be timed. */
    if (call->call == CALL_nanosleep)
        return args[0] != args[1];
    return args[2] != args[3] && !(args[1] & TIMER_ABSTIME) &&
           (args[0] == CLOCK_REALTIME || args[0] == CLOCK_MONOTONIC || args[0] == CLOCK_BOOTTIME);
}

/* A seccomp filter that does not expect restart_syscall may kill for it, and a filter can be read
 * only during a stop. So under any filter such a call may have to be made again from its start. */
static struct fragility resumed_limit(const struct direct_call *call)
{
    struct fragility out = own_limit(call);

    /* Of the calls with no time limit, only poll goes on by restart_syscall. */
    if ((out.limit == FOREVER && call->call != CALL_poll) || !lives_under_seccomp(call->tid))
        return (struct fragility){.limit = FOREVER};
    out.limit = counts_from_start(call) ? out.limit : FOREVER;
    out.harm = out.limit == FOREVER ? HARM_PAUSED_LIMIT : HARM_RENEWED_LIMIT;
    return out;
}

struct fragility fragility_of(const struct direct_call *call)
{
    const enum at_stop at_stop = call_rows[call->call].at_stop;

    if (at_stop == AT_STOP_RESTARTS)
        return (struct fragility){.limit = FOREVER};
    if (at_stop == AT_STOP_BRIEF || at_stop == AT_STOP_VARIES)
        return (struct fragility){.harm = HARM_UNKNOWN, .limit = FOREVER};
    if (at_stop == AT_STOP_RESUMES)
        return resumed_limit(call);
    struct fragility out = own_limit(call);
    if (at_stop == AT_STOP_PAUSES)
        return (struct fragility){.harm = MIN(out.harm, HARM_PAUSED_LIMIT), .limit = FOREVER};
    if (at_stop == AT_STOP_SHORTENS)
        assess_transfer(call, &out);
    return out;
}

bool call_may_wait_long(const struct direct_call *call)
{
    return own_limit(call).limit >= NS_PER_SEC;
}

bool call_fails_at_stop(enum call call)
{
    return call_rows[call].at_stop >= AT_STOP_RENEWS;
}

void describe_harm(enum harm harm, const struct proc_call *call, char *text, size_t size)
{
    static const struct {
        const char *before, *after;
    } words[] = {
        [HARM_NONE] = {"a stop would not change its ", ""},
        [HARM_PAUSED_LIMIT] = {"a stop would put off the time limit of its ", ""},
        [HARM_RENEWED_LIMIT] = {"a stop would begin the time limit of its ", " anew"},
        [HARM_UNKNOWN] = {"a stop could make its ", " fail"},
        [HARM_SHORT_COUNT] = {"a stop would cut its ", " short"},
    };
    const enum call inner =
        inner_call(call_of(arch_named(call->arch), call->number), call->args[0]);
    const bool needs_restart = call_rows[inner].at_stop == AT_STOP_RESUMES;

    snprintf(text, size, "%s%s%s; -F stops it regardless",
             needs_restart ? "after a stop its " : words[harm].before,
             inner == CALL_UNKNOWN ? "call" : call_rows[inner].name,
             needs_restart ? " needs restart_syscall, which its seccomp filter may forbid"
                           : words[harm].after);
}
