/* The watch as one JSON object for each hit, and one for each process at the end. */
#include "cli/frames.h"
#include "pwatch/pwatch.h"

static void begin_event(const char *event, const struct watched_process *process, pid_t tid,
                        uint64_t time)
{
    begin_object();
    put_string("schema", cli.tool->schema);
    put_string("event", event);
    put_int("pid", process->pid);
    put_known_int("tid", tid);
    put_time("time", time);
    put_string("engine", engine_name(process->engine));
}

static void put_place(const struct proc_frame *frame, const char *call)
{
    put_hex("pc", frame->pc);
    put_string("function", frame->function);
    put_uint("offset", frame->offset);
    put_string("module", frame->module);
    put_string("file", frame->file);
    put_known_int("line", frame->line);
    put_string("syscall", call);
}

static void put_memory(const char *key, const struct proc_watch_hit *hit, const uint8_t *bytes)
{
    if (bytes && hit->access != PROC_WATCH_EXEC)
        put_hex_bytes(key, (const char *)bytes, hit->nbytes);
    else
        put_null(key);
}

static int put_stack(const struct proc_stack *stack, void *proc)
{
    put_frames("stack", proc, stack);
    put_string("stack_truncated", stack->truncated);
    return 0;
}

void put_hit(const struct watch_event *event)
{
    const struct proc_watch_hit *hit = &event->hit;

    begin_event("hit", event->process, event->tid, event->time);
    put_string("area", event->area->request->text);
    put_string("access", access_name(hit->access));
    put_hex("address", hit->address);
    put_uint("size", hit->size);
    put_uint("area_offset", hit->address - event->area->place.address);
    put_place(event->frame, event->call);
    put_memory("old", hit, hit->old_bytes);
    put_memory("new", hit, hit->new_bytes);
    if (pwatch_options.watch.stacks &&
        watch_walk_stack(event, STACK_DEPTH, put_stack, event->proc) != 0)
        put_stack(&(struct proc_stack){.truncated = proc_error()}, event->proc);
    end_object();
}

void put_loss(const struct watched_process *process, const struct watch_loss *loss)
{
    begin_event("lost", process, -1, loss->time);
    put_uint("count", loss->count);
    put_string("cause", loss->cause);
    end_object();
}

static void put_area(const struct watched_area *area)
{
    const struct place *place = &area->place;

    open_object(NULL);
    put_string("area", area->request->text);
    open_array("modes");
    for (unsigned mode = PROC_WATCH_READ; mode <= PROC_WATCH_EXEC; mode <<= 1)
        if (area->modes & mode)
            put_string(NULL, access_name(mode));
    close_group();
    put_address("address", place->size ? place->address : PROC_UNKNOWN);
    put_uint("size", place->size ? place->size : PROC_UNKNOWN);
    put_string("symbol", place->symbol);
    put_uint("symbol_offset", place->symbol ? place->symbol_offset : PROC_UNKNOWN);
    put_string("module", place->module);
    put_bool("copied", place->copied);
    put_uint("hits", area->was_armed ? area->hits : PROC_UNKNOWN);
    close_group();
}

static void put_site(const struct site *site)
{
    open_object(NULL);
    put_string("area", site->area->request->text);
    put_string("access", access_name(site->access));
    put_place(&site->frame, site->call);
    put_uint("hits", site->hits);
    put_uint("changes", site->changes);
    close_group();
}

void put_summary(const struct watched_process *process, uint64_t elapsed)
{
    begin_event("summary", process, -1, clock_ns(CLOCK_REALTIME));
    put_time("elapsed", elapsed);
    put_uint("hits", hits_of(process));
    put_uint("lost", process->lost);
    open_rows("areas");
    for (size_t i = 0; i < process->nareas; i++)
        if (process->areas[i].state != AREA_MERGED)
            put_area(&process->areas[i]);
    close_group();
    if (pwatch_options.by_site) {
        open_rows("sites");
        visit_sites(process, put_site);
        close_group();
    }
    end_object();
}
