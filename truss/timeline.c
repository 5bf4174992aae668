/*
 * --perfetto: the Trace Event format, which Perfetto and Chrome's viewer open. It is an array, with
 * one event on each line, and times in microseconds since the trace began.
 */
#include <stdio.h>

#include "cli/guarded.h"
#include "cli/stream.h"
#include "truss/truss.h"

static uint64_t began;
static bool has_events;

static void begin_slice(const struct trace_event *event, const char *phase, const char *category,
                        const char *name, uint64_t time)
{
    out_text(has_events ? "," : "\n");
    has_events = true;
    begin_object();
    put_string("ph", phase);
    put_string("cat", category);
    put_string("name", name);
    put_int("pid", event->pid);
    put_int("tid", event->tid);
    put_decimal("ts", time - MIN(time, began), NS_PER_US);
}

static void put_name(const struct trace_event *event, const char *kind, const char *name)
{
    begin_slice(event, "M", "", kind, event->time);
    open_object("args");
    put_string("name", name);
    close_group();
    end_object();
}

static int name_thread(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                       void *context)
{
    const struct trace_event *event = context;

    (void)status;
    put_name(event, "thread_name", info->name);
    if (event->tid == event->pid)
        put_name(event, "process_name", info->name);
    return 0;
}

/* When a thread is first seen, and whenever it may have taken another name. */
static void name_track(const struct trace_event *event)
{
    const struct traced_call *call = event->kind == TRACE_CALL ? event->call : NULL;
    const bool renamed =
        call && (call->argv || (call->call.name && equal(call->call.name, "prctl")));
    AUTO_PROC struct proc *proc = NULL;
    char operand[32];

    if (!event->thread_note || (*event->thread_note && !renamed))
        return;
    snprintf(operand, sizeof(operand), "%d/%d", event->pid, event->tid);
    if (proc_open(operand, PROC_OPEN_NO_MEMORY, &proc) == 0)
        proc_walk_lwps(proc, name_thread, (void *)event);
}

static void put_call(const struct trace_event *event)
{
    const struct traced_call *call = event->call;
    const uint64_t duration = call->duration == PROC_UNKNOWN ? 0 : call->duration;

    begin_slice(event, "X", "syscall", call_name(&call->call), event->time - duration);
    put_decimal("dur", duration, NS_PER_US);
    open_object("args");
    put_value("args", call->args);
    put_outcome(call);
    if (truss_options.show_paths)
        put_value("descriptors", call->descriptors);
    close_group();
}

/* A goroutine moves between threads, so its calls are asynchronous slices, on a track of its own.
 */
static void put_function(const struct trace_event *event)
{
    static const char *const phases[2][2] = {{"E", "B"}, {"e", "b"}};
    const struct traced_function *function = event->function;

    begin_slice(event, phases[function->goroutine != 0][event->kind == TRACE_FUNCTION_CALL],
                function->library, function->name, event->time);
    if (!function->goroutine)
        return;
    open_object("id2");
    put_address("local", function->goroutine);
    close_group();
}

static void put_loss(const struct trace_event *event)
{
    begin_slice(event, "i", "trace", "lost", event->time);
    put_string("s", "g");
    open_object("args");
    put_uint("count", event->count);
    put_string("cause", event->cause->name);
    close_group();
}

static void put_slice(const struct trace_event *event)
{
    if (event->kind == TRACE_CALL) {
        put_call(event);
    } else if (event->kind == TRACE_LOST) {
        put_loss(event);
    } else if (event->kind == TRACE_UNSEEN) {
        begin_slice(event, "i", "trace", "unseen", event->time);
        open_object("args");
        put_string("why", event->why);
        close_group();
    } else if (event->function) {
        put_function(event);
    } else {
        begin_slice(event, "i", event->kind == TRACE_EXIT ? "process" : "signal",
                    event->kind == TRACE_EXIT    ? "exit"
                    : event->kind == TRACE_FAULT ? proc_fault_name(event->number)
                                                 : proc_signal_name(NULL, event->number),
                    event->time);
    }
    end_object();
}

static void put_dropped(uint64_t count)
{
    put_slice(&(struct trace_event){.kind = TRACE_LOST,
                                    .pid = -1,
                                    .tid = -1,
                                    .time = clock_ns(CLOCK_REALTIME),
                                    .count = count,
                                    .cause = &(struct loss_cause){.name = "output"}});
}

void open_timeline(void)
{
    const int fd = create_output(truss_options.timeline);

    out_select(OUT_SECOND);
    redirect_guarded_output(fd);
    if (truss_options.queued)
        stream_begin(truss_options.trace.buffer_size, put_dropped);
    out_char('[');
    out_select(OUT_MAIN);
    began = clock_ns(CLOCK_REALTIME);
}

void add_to_timeline(const struct trace_event *event)
{
    out_select(OUT_SECOND);
    if (has_json(event) && admit_event(event)) {
        name_track(event);
        put_slice(event);
    }
    out_select(OUT_MAIN);
}

void add_gap_to_timeline(const struct gap *gap)
{
    out_select(OUT_SECOND);
    stream_admit_always();
    begin_slice(&(struct trace_event){.pid = -1, .tid = -1}, "X", "trace", "gap", gap->began);
    put_decimal("dur", gap->duration, NS_PER_US);
    end_object();
    out_select(OUT_MAIN);
}

void flush_timeline(void)
{
    out_select(OUT_SECOND);
    stream_flush();
    out_select(OUT_MAIN);
}

bool close_timeline(void)
{
    /* The trace's own last lines must not wait for the timeline's reader. */
    out_flush();
    out_select(OUT_SECOND);
    stream_admit_always();
    out_text("]\n");
    out_drain();
    const int error = out_error();
    out_select(OUT_MAIN);
    if (error)
        complain("cannot write to %s: %s", truss_options.timeline, strerror(error));
    return error == 0;
}
