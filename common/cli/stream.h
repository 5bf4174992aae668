/*
 * A stream of events, for a tool whose targets must never wait for its reader, terminal or disk.
 *
 * After stream_begin(), out_flush() and complain() only add to a queue, which a thread writes. The
 * tool asks stream_admit() before it prints each event, and leaves the event out if the answer is
 * no. The count of those is printed in their place once there is room. What is printed without
 * asking, such as a summary, is never dropped. Let the targets go before cli_finish(), which waits
 * until the queues are written. All of this acts on the stream that out_select() has selected.
 */
#pragma once

#include "util/util.h"

enum { DEFAULT_BUFFER = 1 << 26 };

/* The argument of --buffer. */
uint64_t parse_buffer_size(const char *text);

/* In the helper, before it attaches. The queue holds about `size` bytes. `show_loss` prints a count
 * of dropped events: show_output_loss(), unless the stream has a format of its own. */
void stream_begin(uint64_t size, void (*show_loss)(uint64_t count));
/*
 * Whether there is room to print an event. If not, `count` is added to the losses: it is 1, except
 * for an event that itself reports `count` lost ones. Always true without stream_begin().
 */
bool stream_admit(uint64_t count);
/* Before a rare event that must be printed in any case, so that earlier losses come first. */
void stream_admit_always(void);
/*
 * Call this between events: soon after each, and about once a second. It reports losses if there is
 * room again, and flushes. False once the output has failed.
 */
bool stream_flush(void);
bool stream_is_queued(void);

/* A line, or a "lost" event. `cause` is a word for JSON, and `words` say the same in text. */
void show_loss(uint64_t count, const char *cause, const char *words, uint64_t time);
/* The same with the cause "output". */
void show_output_loss(uint64_t count);
/* Opens the JSON object of an event that belongs to no process. `time` is since the epoch. */
void begin_stream_event(const char *event, uint64_t time);
