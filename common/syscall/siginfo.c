/* siginfo_t: which members it has depends on the signal, and on who sent it. */
#include <signal.h>

#include "syscall/decode.h"
#include "syscall/fields.h"
#include "util/signal_names.h"

enum { SIGINFO_USED = 48 };

/* The members that follow si_code, at `start`. */
struct siginfo_union {
    struct builder *to;
    struct span span;
    size_t start, word;
};

static void add_int(const struct siginfo_union *details, const char *name, size_t offset)
{
    add_number(details->to, name, PROC_VALUE_INT,
               (uint64_t)(int32_t)span_number_at(details->span, details->start + offset, 4));
}

static void add_word(const struct siginfo_union *details, const char *name, size_t offset)
{
    add_number(details->to, name, PROC_VALUE_HEX,
               span_number_at(details->span, details->start + offset, details->word));
}

static void add_sender(const struct siginfo_union *details)
{
    const uint64_t uid = span_number_at(details->span, details->start + 4, 4);

    add_int(details, "si_pid", 0);
    /* No user has that id. */
    add_known(details->to, "si_uid", PROC_VALUE_UINT, uid == UINT32_MAX ? PROC_UNKNOWN : uid);
}

static void add_fault(const struct siginfo_union *details, int code)
{
    (void)code;
    add_word(details, "si_addr", 0);
}

static void add_child(const struct siginfo_union *details, int code)
{
    const int status = (int)span_number_at(details->span, details->start + 8, 4);

    add_sender(details);
    add_symbol(details->to, "si_status", code == CLD_EXITED ? NULL : linux_signal_name(status),
               status);
}

static void add_poll(const struct siginfo_union *details, int code)
{
    (void)code;
    add_flags(details->to, "si_band", poll_events,
              span_number_at(details->span, details->start, details->word));
    add_int(details, "si_fd", details->word);
    set_last_role(details->to, PROC_ROLE_DESCRIPTOR);
}

static void add_denied_call(const struct siginfo_union *details, int code)
{
    const size_t at = details->start + details->word;
    const int number = (int)span_number_at(details->span, at, 4);
    const struct arch *arch = arch_for_audit((uint32_t)span_number_at(details->span, at + 4, 4));
    const enum call call = arch ? call_of(arch, number) : CALL_UNKNOWN;

    (void)code;
    add_word(details, "si_call_addr", 0);
    add_symbol(details->to, "si_syscall", call == CALL_UNKNOWN ? NULL : call_rows[call].name,
               number);
}

static const struct signal_cause {
    int signal;
    const struct name *codes;
    void (*add)(const struct siginfo_union *, int code);
} causes[] = {
    {SIGILL, sigill_codes, add_fault},
    {SIGFPE, sigfpe_codes, add_fault},
    {SIGSEGV, sigsegv_codes, add_fault},
    {SIGBUS, sigbus_codes, add_fault},
    {SIGTRAP, sigtrap_codes, add_fault},
    {SIGCHLD, sigchld_codes, add_child},
    {SIGSYS, sigsys_codes, add_denied_call},
    {0, sigio_codes, add_poll}, /* F_SETSIG lets any signal stand for SIGIO */
};

static void add_sent(const struct siginfo_union *details, int code)
{
    add_enum(details->to, "si_code", sender_codes, code);
    if (code == SI_TIMER) {
        add_int(details, "si_timerid", 0);
        add_int(details, "si_overrun", 4);
    } else if (code != SI_KERNEL) {
        add_sender(details);
    }
    if (code < 0 && code != SI_TKILL)
        add_word(details, "si_value", 8);
}

void add_siginfo(struct builder *to, const char *name, const void *siginfo, size_t word_size)
{
    struct builder record = add_group(to, name, PROC_VALUE_RECORD);
    const struct siginfo_union details = {
        &record, {siginfo, SIGINFO_USED, false}, roundup(12, word_size), word_size};
    const int signal = (int)span_number_at(details.span, 0, 4);
    const int code = (int)span_number_at(details.span, 8, 4);
    const struct signal_cause *cause = causes;

    add_symbol(&record, "si_signo", linux_signal_name(signal), signal);
    if (signal == 0)
        return;
    if (code <= 0 || code == SI_KERNEL) {
        add_sent(&details, code);
        return;
    }
    while (cause->signal != 0 && cause->signal != signal)
        cause++;
    add_enum(&record, "si_code", cause->codes, code);
    cause->add(&details, code);
}

void render_siginfo(struct decoder *decoder, struct builder *to, const char *name, struct span span)
{
    unsigned char siginfo[SIGINFO_USED] = {0};

    memcpy(siginfo, span.bytes, MIN(span.length, sizeof(siginfo)));
    add_siginfo(to, name, siginfo, decoder->arch->word_size);
}
