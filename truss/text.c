/* The trace as lines of text. */
#include <stdio.h>
#include <sys/wait.h>

#include "cli/stream.h"
#include "truss/truss.h"

enum { TICK_NS = 100000, MOST_INDENT = 100, MOST_UNSEEN_LINES = 10 };

const char *call_name(const struct proc_call *call)
{
    static char unknown[32];

    if (call->name)
        return call->name;
    snprintf(unknown, sizeof(unknown), "syscall_%" PRId64, call->number);
    return unknown;
}

void begin_line(const struct trace_event *event)
{
    const size_t start = out_position();

    truss_options.show_tid |= event->threaded;
    if (truss_options.show_pid)
        out_known(event->pid);
    if (truss_options.show_tid) {
        out_char('/');
        out_known(event->tid);
    }
    if (truss_options.show_pid || truss_options.show_tid)
        out_text(truss_options.show_pid && truss_options.show_tid && out_position() - start < 7
                     ? ":\t\t"
                     : ":\t");
}

static uint64_t began;

void print_preamble(void)
{
    char date[64] = "";
    struct tm parts;

    began = clock_ns(CLOCK_REALTIME);
    const time_t seconds = (time_t)(began / NS_PER_SEC);
    if (!truss_options.since_start || truss_options.count || cli.json)
        return;
    strftime(date, sizeof(date), "%a %b %e %H:%M:%S %Z %Y", localtime_r(&seconds, &parts));
    out_printf("Base time stamp:  %jd.%04u  [ %s ]\n", (intmax_t)seconds,
               (unsigned)(began % NS_PER_SEC / TICK_NS), date);
}

static void print_stamp(bool asked_for, uint64_t nanoseconds)
{
    if (asked_for && nanoseconds != PROC_UNKNOWN)
        out_printf("%2" PRIu64 ".%04u", nanoseconds / NS_PER_SEC,
                   (unsigned)(nanoseconds % NS_PER_SEC / TICK_NS));
    if (asked_for)
        out_char('\t');
}

/* A time that a line does not have leaves its column empty. */
static void begin_event_line(const struct trace_event *event)
{
    const bool timed = event->kind != TRACE_SLEEPING;
    const uint64_t last =
        event->thread_note && *event->thread_note ? *event->thread_note : event->time;

    begin_line(event);
    print_stamp(truss_options.since_start,
                timed ? event->time - MIN(began, event->time) : PROC_UNKNOWN);
    print_stamp(truss_options.since_last,
                timed ? event->time - MIN(last, event->time) : PROC_UNKNOWN);
    print_stamp(truss_options.time_in_call, event->kind == TRACE_CALL ? event->call->duration
                                            : event->kind == TRACE_FUNCTION_RETURN
                                                ? event->function->duration
                                                : PROC_UNKNOWN);
    out_repeat(' ', 2 * (int)MIN(event->depth, MOST_INDENT));
}

static void print_raw(const uint64_t *args, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        out_text(i ? ", 0x" : "0x");
        out_hex(args[i], 1, false);
    }
}

/* Returns the width of the text. */
static size_t print_invocation(const struct trace_event *event)
{
    const struct proc_call *call = &event->call->call;
    const struct argument_style style = {
        .data_limit = truss_options.limits.data,
        .verbose = proc_set_has(&truss_options.verbose, call->id),
        .descriptors = truss_options.show_paths ? event->call->descriptors : NULL};

    begin_event_line(event);
    const size_t start = out_position();
    out_text(call_name(call));
    out_char('(');
    if (proc_set_has(&truss_options.raw, call->id))
        print_raw(call->args, (size_t)call->nargs);
    else
        print_arguments(event->call->args, &style);
    out_char(')');
    return out_position() - start;
}

static void tab_to(size_t stop, size_t width)
{
    if (width / 8 < stop)
        out_repeat('\t', (int)(stop - width / 8));
    else
        out_char(' ');
}

static void print_result(const struct traced_call *traced)
{
    static const enum proc_value_type types[] = {[RESULT_NUMBER] = PROC_VALUE_INT,
                                                 [RESULT_ADDRESS] = PROC_VALUE_HEX,
                                                 [RESULT_MODE] = PROC_VALUE_OCTAL,
                                                 [RESULT_DESCRIPTOR] = PROC_VALUE_INT};
    const struct proc_call *call = &traced->call;

    if (call->error) {
        const char *name = proc_errno_name(call->error);

        out_text("Err#");
        out_known(call->error);
        out_text(name ? " " : "");
        out_warning(name ? name : "");
        return;
    }
    out_text("= ");
    out_value(
        &(struct proc_value){.type = types[traced->result_kind], .number = (uint64_t)call->result});
    if (traced->meaning) {
        out_text(" (");
        out_value(traced->meaning);
        out_char(')');
    }
    if (traced->result_kind == RESULT_DESCRIPTOR && truss_options.show_paths)
        print_descriptor(traced_descriptor(traced, (int)call->result, true));
    if (traced->child && traced->child != call->result)
        out_printf(" [%d]", traced->child);
}

static void print_call(const struct trace_event *event)
{
    const struct traced_call *call = event->call;
    const size_t width = print_invocation(event);

    if (call->argv || call->argc) {
        out_printf("  argc = %d", call->argc);
    } else if (call->end == CALL_UNFINISHED) {
        tab_to(6, width);
        out_text("(unfinished)");
    } else if (call->end == CALL_RETURNED) {
        tab_to(6, width);
        print_result(call);
    }
    out_text(call->incomplete ? " (not all copied)" : "");
    out_text(call->tampering.error ? " (injected)" : "");
    out_text(call->tampering.delay ? " (delayed)" : "");
    out_char('\n');
}

static void print_sleeping(const struct trace_event *event)
{
    tab_to(4, print_invocation(event));
    out_text("(sleeping...)\n");
}

static void print_birth(const struct trace_event *event)
{
    tab_to(2, print_invocation(event));
    out_text(event->pid == event->tid ? "(returning as child ...)\t= 0\n"
                                      : "(returning as new lwp ...)\t= 0\n");
}

static void print_function(const struct trace_event *event)
{
    enum { LARGEST_DECIMAL = 65535 };
    const struct traced_function *function = event->function;
    const bool enters = event->kind == TRACE_FUNCTION_CALL;

    begin_event_line(event);
    out_text(enters ? "-> " : "<- ");
    if (!equal(function->library, "a.out")) {
        out_escaped(function->library);
        out_char(':');
    }
    out_escaped(function->name);
    out_char('(');
    print_raw(function->args, function->nargs);
    if (enters || function->unwound)
        out_text(enters ? ")\n" : ") (unwound)\n");
    else if (function->hides_result)
        out_text(") = ?\n");
    else if (function->result >= -LARGEST_DECIMAL && function->result <= LARGEST_DECIMAL)
        out_printf(") = %" PRId64 "\n", function->result);
    else
        out_printf(") = 0x%" PRIx64 "\n", function->raw_result);
}

static void print_signal(const struct trace_event *event)
{
    begin_event_line(event);
    out_printf("    Received signal #%d, %s", event->number, proc_signal_name(NULL, event->number));
    if (event->call)
        out_printf(", in %s()", call_name(&event->call->call));
    out_printf(" [%s]\n", event->disposition ? event->disposition : "unknown");
}

static void print_fault(const struct trace_event *event)
{
    begin_event_line(event);
    out_printf("    Incurred fault #%d, %s  %%pc = 0x%08" PRIX64 "\n", event->number,
               proc_fault_name(event->number), event->pc);
}

static void print_job_stop(const struct trace_event *event)
{
    begin_event_line(event);
    out_printf("    Stopped by signal #%d, %s\n", event->number,
               proc_signal_name(NULL, event->number));
}

/* A normal exit has been shown already, as its system call. */
static void print_exit(const struct trace_event *event)
{
    if (!WIFSIGNALED(event->number))
        return;
    begin_event_line(event);
    out_printf("\t*** process killed by %s%s ***\n",
               proc_signal_name(NULL, WTERMSIG(event->number)),
               WCOREDUMP(event->number) ? ", core dumped" : "");
}

static void print_loss(const struct trace_event *event)
{
    show_loss(event->count, event->cause->name, event->cause->words, event->time);
}

static void print_unseen(const struct trace_event *event)
{
    static uint64_t shown;

    if (shown++ >= MOST_UNSEEN_LINES)
        return;
    out_char('\t');
    out_warning("***");
    out_printf(" calls of thread %d/%d may be missing: %s ***\n", event->pid, event->tid,
               event->why);
}

void print_other_unseen(uint64_t count)
{
    if (count <= MOST_UNSEEN_LINES)
        return;
    out_char('\t');
    out_warning("***");
    out_printf(" so may those of %" PRIu64 " more, which --json names ***\n",
               count - MOST_UNSEEN_LINES);
}

void print_event(const struct trace_event *event)
{
    static void (*const printers[TRACE_KINDS])(const struct trace_event *) = {
        [TRACE_CALL] = print_call,
        [TRACE_SLEEPING] = print_sleeping,
        [TRACE_BORN] = print_birth,
        [TRACE_SIGNAL] = print_signal,
        [TRACE_FAULT] = print_fault,
        [TRACE_JOB_STOP] = print_job_stop,
        [TRACE_EXIT] = print_exit,
        [TRACE_LOST] = print_loss,
        [TRACE_UNSEEN] = print_unseen,
        [TRACE_FUNCTION_CALL] = print_function,
        [TRACE_FUNCTION_RETURN] = print_function,
    };

    printers[event->kind](event);
    print_details(event);
}
