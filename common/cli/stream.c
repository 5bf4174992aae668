#include "cli/stream.h"

#include <bsd/libutil.h>

#include "cli/cli.h"
#include "cli/queue.h"

static struct event_stream {
    struct queue *queue;
    uint64_t size, unreported;
    void (*show_loss)(uint64_t);
} streams[OUT_STREAMS];

uint64_t parse_buffer_size(const char *text)
{
    uint64_t size;

    if (expand_number(text, &size) != 0 || size == 0 || size > UINT64_C(1) << 31)
        usage_error("--buffer '%s' is not a size up to 2G, such as 512K or 256M", text);
    return size;
}

void stream_begin(uint64_t size, void (*show)(uint64_t count))
{
    streams[out_selected()] = (struct event_stream){out_enqueue(), size, .show_loss = show};
}

/*
 * Once events are being dropped, half of the queue must be free before another is admitted.
 * Otherwise a slow reader would get little but counts of lost events.
 */
static bool has_room(const struct event_stream *stream)
{
    return queue_length(stream->queue) <= (stream->unreported ? stream->size / 2 : stream->size);
}

void stream_admit_always(void)
{
    struct event_stream *stream = &streams[out_selected()];

    if (stream->unreported)
        stream->show_loss(stream->unreported);
    stream->unreported = 0;
}

bool stream_admit(uint64_t count)
{
    struct event_stream *stream = &streams[out_selected()];

    if (!stream->queue)
        return true;
    if (out_unflushed() > stream->size / 4)
        out_flush();
    if (has_room(stream)) {
        stream_admit_always();
        return true;
    }
    stream->unreported += count;
    return false;
}

bool stream_flush(void)
{
    const struct event_stream *stream = &streams[out_selected()];

    if (stream->queue && has_room(stream))
        stream_admit_always();
    out_flush();
    return out_error() == 0;
}

bool stream_is_queued(void)
{
    return streams[out_selected()].queue != NULL;
}

void begin_stream_event(const char *event, uint64_t time)
{
    begin_object();
    put_string("schema", cli.tool->schema);
    put_string("event", event);
    put_null("pid");
    put_null("tid");
    put_time("time", time);
}

void show_loss(uint64_t count, const char *cause, const char *words, uint64_t time)
{
    if (cli.json) {
        begin_stream_event("lost", time);
        put_uint("count", count);
        put_string("cause", cause);
        end_object();
    } else {
        out_char('\t');
        out_warning("***");
        out_printf(" %" PRIu64 " event%s lost: %s ***\n", count, count == 1 ? "" : "s", words);
    }
}

void show_output_loss(uint64_t count)
{
    show_loss(count, "output", "the output was not read in time; --buffer holds more",
              clock_ns(CLOCK_REALTIME));
}
