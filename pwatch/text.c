/* The watch as text: what is watched, a line for each hit, and the sums. */
#include "cli/frames.h"
#include "pwatch/pwatch.h"

enum { MOST_LISTED = 8 };

const char *engine_words(const struct watched_process *process)
{
    static const char *const words[] = {[WATCH_REGISTERS] = "debug registers",
                                        [WATCH_PAGES] = "page protection",
                                        [WATCH_PERF] = "perf breakpoints"};

    return words[process->engine];
}

static void print_count(uint64_t count, const char *noun)
{
    out_printf("%" PRIu64 " %s%s", count, noun, count == 1 ? "" : "s");
}

static void print_offset(uint64_t offset)
{
    if (offset && offset != PROC_UNKNOWN)
        out_printf("+0x%" PRIx64, offset);
}

static void print_area(const struct watched_area *area)
{
    const struct place *place = &area->place;
    const char *separator = "\t";

    for (unsigned mode = PROC_WATCH_READ; mode <= PROC_WATCH_EXEC; mode <<= 1)
        if (area->modes & mode) {
            out_printf("%s%s", separator, access_name(mode));
            separator = ",";
        }
    out_char(' ');
    out_escaped(area->request->text);
    out_text(": ");
    print_count(place->size, "byte");
    out_printf(" at 0x%" PRIx64, place->address);
    if (place->symbol && !equal(place->symbol, area->request->text)) {
        out_text(", ");
        out_escaped(place->symbol);
        print_offset(place->symbol_offset);
    }
    if (place->module) {
        out_text(place->copied ? ", the copy in " : " in ");
        out_escaped(last_component(place->module));
    }
    out_char('\n');
}

void print_armed(const struct watched_process *process)
{
    size_t count = 0;

    for (size_t i = 0; i < process->nareas; i++)
        count += process->areas[i].state == AREA_PLACED;
    out_printf("%d: watching ", process->pid);
    print_count(count, "area");
    out_printf(" with %s\n", engine_words(process));
    for (size_t i = 0; i < process->nareas && count <= MOST_LISTED; i++)
        if (process->areas[i].state == AREA_PLACED)
            print_area(&process->areas[i]);
}

static void print_site(const struct proc_frame *frame, const char *call)
{
    if (call)
        out_printf("%s() in ", call);
    if (frame->function) {
        out_escaped(frame->function);
        print_offset(frame->inlined ? 0 : frame->offset);
    } else if (frame->module && frame->module_address != PROC_UNKNOWN) {
        out_escaped(last_component(frame->module));
        print_offset(frame->module_address);
    } else {
        out_printf("0x%" PRIx64, frame->pc);
    }
    if (frame->file) {
        out_text(" at ");
        out_escaped(frame->file);
        if (frame->line > 0)
            out_printf(":%d", frame->line);
    }
    out_char('\n');
}

static void print_time(uint64_t time)
{
    static time_t shown = -1;
    static char clock[16];
    const time_t seconds = (time_t)(time / NS_PER_SEC);
    struct tm local;

    if (seconds != shown && localtime_r(&seconds, &local))
        strftime(clock, sizeof(clock), "%T", &local);
    shown = seconds;
    out_printf("%s.%06" PRIu64, clock, time % NS_PER_SEC / NS_PER_US);
}

static void print_values(const struct watch_event *event)
{
    const struct proc_watch_hit *hit = &event->hit;
    const bool writes = hit->after && (hit->access == PROC_WATCH_WRITE || hit_changes_value(hit));

    out_text("  ");
    print_hit_value(event, hit->old_bytes || writes ? hit->old_bytes : hit->new_bytes);
    if (writes) {
        out_text(" -> ");
        print_hit_value(event, hit->new_bytes);
    }
}

static int print_stack(const struct proc_stack *stack, void *context)
{
    const struct watch_event *event = context;
    const struct frame_style style = {event->proc,
                                      .digits = event->process->word_size == 4 ? 8 : 16};

    for (size_t i = 0; i < stack->nframes; i++) {
        if (stack->frames[i]->cancellation)
            continue;
        out_text("   ");
        print_frame(&style, stack->frames[i]);
    }
    if (stack->truncated)
        print_truncation(stack->truncated);
    return 0;
}

void print_hit(const struct watch_event *event)
{
    const struct area_name *name = &event->area->request->name;
    const struct proc_watch_hit *hit = &event->hit;

    print_time(event->time);
    out_printf(" %d/%d: %-5s ", event->process->pid, event->tid, access_name(hit->access));
    out_escaped(event->area->request->text);
    /* If the area's name ends in an offset or a size of its own, the hit's offset must not look
     * like a part of that. */
    if (hit->address != event->area->place.address && (name->size || name->offset))
        out_char(' ');
    print_offset(hit->address - event->area->place.address);
    out_printf(" (0x%" PRIx64 ":%" PRIu64 ")", hit->address, hit->size);
    if (hit->access != PROC_WATCH_EXEC)
        print_values(event);
    out_text("  by ");
    print_site(event->frame, event->call);
    if (pwatch_options.watch.stacks &&
        watch_walk_stack(event, STACK_DEPTH, print_stack, (void *)event) != 0)
        print_truncation(proc_error());
}

static void print_row(const struct site *site)
{
    enum { COUNT_WIDTH = 9, AREA_WIDTH = 20 };

    out_number(site->hits, COUNT_WIDTH);
    out_char(' ');
    out_number(site->changes, COUNT_WIDTH);
    out_printf("  %-6s  ", access_name(site->access));
    const size_t start = out_position();
    out_escaped(site->area->request->text);
    out_pad(start, AREA_WIDTH);
    out_text("  ");
    print_site(&site->frame, site->call);
}

void print_summary(const struct watched_process *process, uint64_t elapsed)
{
    if (process->engine == WATCH_AUTO)
        return;
    if (pwatch_options.by_site && hits_of(process) > 0) {
        out_text("     hits   changes  access  area                  site\n");
        visit_sites(process, print_row);
    }
    out_printf("%d: ", process->pid);
    print_count(hits_of(process), "hit");
    out_printf(" in %.3f s", (double)elapsed / NS_PER_SEC);
    if (process->lost > 0)
        out_printf(", and %" PRIu64 " more lost", process->lost);
    out_char('\n');
}
