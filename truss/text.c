/* The trace as lines of text. */
#include <stdio.h>
#include <sys/wait.h>

#include "truss/truss.h"

const char *call_name(const struct proc_call *call)
{
    static char unknown[32];

    if (call->name)
        return call->name;
    snprintf(unknown, sizeof(unknown), "syscall_%" PRId64, call->number);
    return unknown;
}

static void begin_line(const struct trace_event *event)
{
    const size_t start = out_position();

    asked.show_tid |= event->threaded;
    if (asked.show_pid)
        out_known(event->pid);
    if (asked.show_tid) {
        out_char('/');
        out_known(event->tid);
    }
    if (asked.show_pid || asked.show_tid)
        out_text(asked.show_pid && asked.show_tid && out_position() - start < 7 ? ":\t\t" : ":\t");
}

/* Returns the width of the text. */
static size_t print_invocation(const struct trace_event *event)
{
    const struct proc_call *call = &event->call->call;

    begin_line(event);
    const size_t start = out_position();
    out_text(call_name(call));
    out_char('(');
    print_arguments(event->call->args, proc_set_has(&asked.verbose, call->id));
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
    if (traced->child && traced->child != call->result)
        out_printf(" [%d]", traced->child);
}

static void print_call(const struct trace_event *event)
{
    const struct traced_call *call = event->call;
    const size_t width = print_invocation(event);
    size_t argc = 0;

    if (call->argv) {
        while (call->argv[argc])
            argc++;
        out_printf("  argc = %zu", argc);
    } else if (call->end == CALL_UNFINISHED) {
        tab_to(6, width);
        out_text("(unfinished)");
    } else if (call->end == CALL_RETURNED) {
        tab_to(6, width);
        print_result(call);
    }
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

static void print_details(const struct trace_event *event)
{
    if (!event->siginfo)
        return;
    begin_line(event);
    out_text("      siginfo:");
    print_siginfo(event->siginfo);
    out_char('\n');
}

static void print_signal(const struct trace_event *event)
{
    begin_line(event);
    out_printf("    Received signal #%d, %s", event->number, proc_signal_name(NULL, event->number));
    if (event->call)
        out_printf(", in %s()", call_name(&event->call->call));
    out_printf(" [%s]\n", event->disposition);
    print_details(event);
}

static void print_fault(const struct trace_event *event)
{
    begin_line(event);
    out_printf("    Incurred fault #%d, %s  %%pc = 0x%08" PRIX64 "\n", event->number,
               proc_fault_name(event->number), event->pc);
    print_details(event);
}

static void print_job_stop(const struct trace_event *event)
{
    begin_line(event);
    out_printf("    Stopped by signal #%d, %s\n", event->number,
               proc_signal_name(NULL, event->number));
}

/* An exit has shown as its call. */
static void print_exit(const struct trace_event *event)
{
    if (!WIFSIGNALED(event->number))
        return;
    begin_line(event);
    out_printf("\t*** process killed by %s%s ***\n",
               proc_signal_name(NULL, WTERMSIG(event->number)),
               WCOREDUMP(event->number) ? ", core dumped" : "");
}

void print_event(const struct trace_event *event)
{
    static void (*const printers[TRACE_KINDS])(const struct trace_event *) = {
        [TRACE_CALL] = print_call,   [TRACE_SLEEPING] = print_sleeping,
        [TRACE_BORN] = print_birth,  [TRACE_SIGNAL] = print_signal,
        [TRACE_FAULT] = print_fault, [TRACE_JOB_STOP] = print_job_stop,
        [TRACE_EXIT] = print_exit,
    };

    printers[event->kind](event);
}
