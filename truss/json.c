/* The trace as one JSON object for each event. */

#include "cli/frames.h"
#include "truss/truss.h"

void begin_event(const char *event)
{
    begin_object();
    put_string("schema", cli.tool->schema);
    put_string("event", event);
}

void put_outcome(const struct traced_call *traced)
{
    const struct proc_call *call = &traced->call;

    if (traced->end != CALL_RETURNED)
        put_null("result");
    else if (call->error)
        put_int("result", -1);
    else if (traced->result_kind == RESULT_ADDRESS)
        put_hex("result", (uint64_t)call->result);
    else
        put_int("result", call->result);
    put_string("errno", traced->end == CALL_RETURNED ? proc_errno_name(call->error) : NULL);
}

static void put_raw(const char *key, const uint64_t *args, size_t count)
{
    open_array(key);
    for (size_t i = 0; i < count; i++)
        put_hex(NULL, args[i]);
    close_group();
}

static void put_call(const struct trace_event *event)
{
    const struct traced_call *traced = event->call;

    put_string("name", call_name(&traced->call));
    put_int("number", traced->call.number);
    put_string("arch", traced->call.arch);
    put_value("args", traced->args);
    put_outcome(traced);
    put_time("duration", traced->duration);
    if (traced->end == CALL_UNFINISHED)
        put_bool("unfinished", true);
    if (traced->child)
        put_int("child", traced->child);
    if (traced->meaning)
        put_value("meaning", traced->meaning);
    if (traced->incomplete)
        put_bool("incomplete", true);
    if (traced->tampering.error)
        put_bool("injected", true);
    if (traced->tampering.delay)
        put_time("delay", traced->tampering.delay);
    if (proc_set_has(&truss_options.raw, traced->call.id))
        put_raw("raw_args", traced->call.args, (size_t)traced->call.nargs);
    if (truss_options.show_paths)
        put_value("descriptors", traced->descriptors);
    if (traced->argv && truss_options.show_argv)
        put_strings("argv", traced->argv);
    if (traced->envp)
        put_strings("envp", traced->envp);
}

static void put_function(const struct trace_event *event)
{
    const struct traced_function *function = event->function;

    put_string("name", function->name);
    put_string("library", function->library);
    put_uint("depth", event->depth);
    if (function->goroutine)
        put_address("goroutine", function->goroutine);
    if (event->kind == TRACE_FUNCTION_CALL) {
        put_raw("raw_args", function->args, function->nargs);
        return;
    }
    if (function->unwound || function->hides_result)
        put_null("result");
    else
        put_int("result", function->result);
    put_bool("unwound", function->unwound);
    put_time("duration", function->duration);
}

static void put_loss(const struct trace_event *event)
{
    put_uint("count", event->count);
    put_string("cause", event->cause->name);
}

static void put_unseen(const struct trace_event *event)
{
    put_string("in", call_name(&event->call->call));
    put_string("why", event->why);
}

static int put_stack(const struct proc_stack *stack, void *context)
{
    put_frames("stack", ((const struct trace_event *)context)->held, stack);
    put_string("stack_truncated", stack->truncated);
    return 0;
}

static void put_job_stop(const struct trace_event *event)
{
    put_string("signal", proc_signal_name(NULL, event->number));
}

static void put_signal_event(const struct trace_event *event)
{
    put_job_stop(event);
    put_string("disposition", event->disposition);
    put_string("in", event->call ? call_name(&event->call->call) : NULL);
    put_value("siginfo", event->siginfo);
}

static void put_fault(const struct trace_event *event)
{
    put_string("fault", proc_fault_name(event->number));
    put_address("pc", event->pc);
    put_value("siginfo", event->siginfo);
}

static void put_exit(const struct trace_event *event)
{
    put_wait_status(event->number);
}

bool has_json(const struct trace_event *event)
{
    return event->kind != TRACE_SLEEPING && event->kind != TRACE_BORN;
}

void put_event(const struct trace_event *event)
{
    static const struct {
        const char *name;
        void (*put)(const struct trace_event *);
    } kinds[TRACE_KINDS] = {
        [TRACE_CALL] = {"syscall", put_call},
        [TRACE_SIGNAL] = {"signal", put_signal_event},
        [TRACE_FAULT] = {"fault", put_fault},
        [TRACE_JOB_STOP] = {"stop", put_job_stop},
        [TRACE_EXIT] = {"exit", put_exit},
        [TRACE_LOST] = {"lost", put_loss},
        [TRACE_UNSEEN] = {"unseen", put_unseen},
        [TRACE_FUNCTION_CALL] = {"call", put_function},
        [TRACE_FUNCTION_RETURN] = {"return", put_function},
    };

    begin_event(kinds[event->kind].name);
    put_known_int("pid", event->pid);
    put_known_int("tid", event->tid);
    put_time("time", event->time);
    kinds[event->kind].put(event);
    visit_stack(event, put_stack);
    end_object();
}
