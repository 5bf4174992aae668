/* The calls that a stop can cut short: how much each is to do, and the call that does the rest. */
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <sys/socket.h>

#include "control/internal.h"
#include "kernel/channel.h"

enum {
    MOST_BYTES = 0x7ffff000, /* the kernel moves no more in one call */
    NEVER_CUT_BYTES = 256,   /* what random(4) promises */
    RING_GET_EVENTS = 1 << 0,
    RING_EXTENDED_ARGUMENT = 1 << 3,
    RING_ABSOLUTE_TIME = 1 << 5,
    RING_REGISTERED_WAIT = 1 << 6,
    RING_TIME_OFFSET = 16, /* of ts in struct io_uring_getevents_arg */
};

/* The words of a struct msghdr. A struct mmsghdr has one more. */
enum { MESSAGE_VECTOR = 2, MESSAGE_VECTOR_LENGTH, MESSAGE_CONTROL, MMSGHDR_WORDS = 8 };

enum shape {
    BUFFER = 1, /* bytes at `data` */
    VECTOR,     /* an array of struct iovec */
    MESSAGE,    /* a struct msghdr */
    MESSAGES,   /* an array of struct mmsghdr; the result counts those */
    COPY,       /* from one descriptor to another; the kernel moves the offsets on */
    EVENTS,     /* io_getevents */
    RING,       /* io_uring_enter */
};

/* Arguments by position, counted from 1 so that 0 is none. */
static const struct transfer_row {
    uint8_t shape;
    bool reads;
    uint8_t fd, data, count, message_flags;
} rows[CALL_COUNT] = {
    [CALL_read] = {BUFFER, true, 1, 2, 3, 0},
    [CALL_pread64] = {BUFFER, true, 1, 2, 3, 0},
    [CALL_recv] = {BUFFER, true, 1, 2, 3, 4},
    [CALL_recvfrom] = {BUFFER, true, 1, 2, 3, 4},
    [CALL_getrandom] = {BUFFER, true, 0, 1, 2, 0},
    [CALL_write] = {BUFFER, false, 1, 2, 3, 0},
    [CALL_pwrite64] = {BUFFER, false, 1, 2, 3, 0},
    [CALL_send] = {BUFFER, false, 1, 2, 3, 4},
    [CALL_sendto] = {BUFFER, false, 1, 2, 3, 4},
    [CALL_readv] = {VECTOR, true, 1, 2, 3, 0},
    [CALL_preadv] = {VECTOR, true, 1, 2, 3, 0},
    [CALL_preadv2] = {VECTOR, true, 1, 2, 3, 0},
    [CALL_writev] = {VECTOR, false, 1, 2, 3, 0},
    [CALL_pwritev] = {VECTOR, false, 1, 2, 3, 0},
    [CALL_pwritev2] = {VECTOR, false, 1, 2, 3, 0},
    [CALL_recvmsg] = {MESSAGE, true, 1, 2, 0, 3},
    [CALL_sendmsg] = {MESSAGE, false, 1, 2, 0, 3},
    [CALL_recvmmsg] = {MESSAGES, true, 1, 2, 3, 4},
    [CALL_recvmmsg_time64] = {MESSAGES, true, 1, 2, 3, 4},
    [CALL_sendmmsg] = {MESSAGES, false, 1, 2, 3, 4},
    [CALL_sendfile] = {COPY, false, 1, 0, 4, 0},
    [CALL_sendfile64] = {COPY, false, 1, 0, 4, 0},
    [CALL_splice] = {COPY, false, 3, 0, 5, 0},
    [CALL_copy_file_range] = {COPY, false, 3, 0, 5, 0},
    [CALL_io_getevents] = {EVENTS, true, 0, 4, 2, 0},
    [CALL_io_pgetevents] = {EVENTS, true, 0, 4, 2, 0},
    [CALL_io_pgetevents_time64] = {EVENTS, true, 0, 4, 2, 0},
    [CALL_io_uring_enter] = {RING, true, 0, 0, 2, 0},
};

static uint64_t argument(const struct direct_call *call, size_t position)
{
    return position ? call->args[position - 1] : 0;
}

static unsigned message_flags(const struct direct_call *call)
{
    return (unsigned)argument(call, rows[call->call].message_flags);
}

/* ---- Sizes ---- */

struct io_segment {
    uint64_t address, size;
};

/* Returns the size of all the segments, and what is left of the one that has byte `done`. */
static uint64_t walk_vector(const struct direct_call *call, uint64_t done, struct io_segment *left)
{
    const struct transfer_row *row = &rows[call->call];
    uint64_t vector = argument(call, row->data);
    uint64_t length = (uint32_t)argument(call, row->count);
    const size_t word = call->arch->word_size;
    uint8_t entries[IOV_MAX * 2 * sizeof(uint64_t)];
    uint64_t total = 0;

    if (row->shape == MESSAGE && !(call_read_member(call, vector, MESSAGE_VECTOR_LENGTH, &length) &&
                                   call_read_member(call, vector, MESSAGE_VECTOR, &vector)))
        return 0;
    const size_t size = 2 * word * MIN(length, IOV_MAX);
    if (read_thread_memory(call->tid, vector, entries, size) != size)
        return 0;
    for (const uint8_t *entry = entries; entry < entries + size; entry += 2 * word) {
        struct io_segment segment = {0};

        memcpy(&segment.address, entry, word);
        memcpy(&segment.size, entry + word, word);
        segment.size = MIN(segment.size, MOST_BYTES - total);
        if (done >= total && done - total < segment.size)
            *left =
                (struct io_segment){segment.address + (done - total), total + segment.size - done};
        total += segment.size;
    }
    return total;
}

static uint64_t whole_result(const struct direct_call *call)
{
    const struct transfer_row *row = &rows[call->call];

    if (row->shape == VECTOR || row->shape == MESSAGE)
        return walk_vector(call, UINT64_MAX, &(struct io_segment){0});
    return MIN(argument(call, row->count), row->shape == MESSAGES ? IOV_MAX : MOST_BYTES);
}

static bool ring_waits(const struct direct_call *call)
{
    return (call->args[3] & RING_GET_EVENTS) && (uint32_t)call->args[2] > 0;
}

/* A read may return what there is. Only one that asks for all is cut, and a generator's, which ends
 * at the edge of a page. */
static bool may_read_whole(const struct direct_call *call, uint64_t result)
{
    const struct transfer_row *row = &rows[call->call];

    if (row->shape == MESSAGES)
        return !(message_flags(call) & MSG_WAITFORONE);
    if (row->message_flags)
        return message_flags(call) & MSG_WAITALL;
    return !row->fd || row->shape == VECTOR || result % (uint64_t)getpagesize() == 0;
}

bool transfer_may_be_cut(const struct direct_call *call, int64_t result)
{
    const struct transfer_row *row = &rows[call->call];

    /* It returns the number that it has submitted, whatever has become of its wait. */
    if (row->shape == RING)
        return ring_waits(call) && result == (uint32_t)call->args[1];
    return row->shape && result > 0 && !(message_flags(call) & MSG_DONTWAIT) &&
           (!row->reads || may_read_whole(call, (uint64_t)result)) &&
           (uint64_t)result < whole_result(call);
}

bool is_large_transfer(const struct direct_call *call)
{
    const struct transfer_row *row = &rows[call->call];

    if (row->shape == RING || row->reads)
        return row->shape == RING ? ring_waits(call)
                                  : (row->message_flags || !row->fd) && may_read_whole(call, 0);
    return row->shape && whole_result(call) > (row->shape == MESSAGES ? 1 : PIPE_BUF);
}

/* ---- What a stop would do ---- */

static void assess_ring(const struct direct_call *call, struct fragility *out)
{
    const uint64_t flags = call->args[3];
    const size_t word = call->arch->word_size;
    uint64_t time;

    if (flags & RING_REGISTERED_WAIT) {
        out->harm = HARM_SHORT_COUNT;
        return;
    }
    if ((flags & RING_EXTENDED_ARGUMENT) && !(flags & RING_ABSOLUTE_TIME) &&
        call_read_member(call, call->args[4], RING_TIME_OFFSET / word, &time))
        out->limit = call_read_timespec(call, time, sizeof(uint64_t));
    out->expired = -ETIME;
    out->harm = out->limit == FOREVER ? HARM_NONE : HARM_RENEWED_LIMIT;
    if ((uint32_t)call->args[1] == 0 && (uint32_t)call->args[2] <= 1)
        return;
    /* What is left to do is the wait, which adds nothing to the count, so `whole` is never
     * reached. */
    out->harm = HARM_SHORT_COUNT;
    out->whole = UINT64_MAX;
    out->may_end_short = true;
}

/* Whether, once it has some of what it wants, it goes on for the rest. */
static bool is_piecemeal(const struct direct_call *call, const struct channel *channel,
                         uint64_t whole)
{
    const struct transfer_row *row = &rows[call->call];

    if (channel->kind == CHANNEL_GENERATOR)
        return whole > NEVER_CUT_BYTES;
    if (row->shape == MESSAGES)
        return whole > 1 && !(row->reads && (message_flags(call) & MSG_WAITFORONE));
    if (row->shape == COPY)
        return channel->kind == CHANNEL_STREAM ||
               (channel->kind == CHANNEL_FILE && call->call != CALL_splice);
    if (row->reads)
        return whole > 1 && channel->kind == CHANNEL_STREAM && (message_flags(call) & MSG_WAITALL);
    if (channel->kind == CHANNEL_PIPE)
        return whole > PIPE_BUF;
    return whole > 1 && (channel->kind == CHANNEL_STREAM || channel->kind == CHANNEL_TERMINAL);
}

/* Whether a second call for the rest does just what the first would have gone on to do. */
static bool can_be_finished(const struct direct_call *call, const struct channel *channel)
{
    const struct transfer_row *row = &rows[call->call];
    uint64_t control;

    if (message_flags(call) & (MSG_OOB | MSG_PEEK | MSG_ZEROCOPY))
        return false;
    if ((call->call == CALL_preadv2 || call->call == CALL_pwritev2) && (uint32_t)call->args[5])
        return false;
    /* On a stream, the last message that is counted may itself be short. A cut recvmmsg leaves an
     * error of its own on the socket, which the call for the remainder clears again. */
    if (row->shape == MESSAGES)
        return channel->kind == CHANNEL_DATAGRAM;
    if (call->call == CALL_recvmsg && channel->is_local)
        return call_read_member(call, call->args[1], MESSAGE_CONTROL, &control) && control == 0;
    /* The call for the remainder would take the error that the program's next call is to get. */
    return !channel->has_error;
}

static struct channel channel_of(const struct direct_call *call)
{
    const struct transfer_row *row = &rows[call->call];

    if (!row->fd)
        return (struct channel){CHANNEL_GENERATOR, .read_limit = FOREVER, .write_limit = FOREVER};
    struct channel channel = read_channel(call->pid, call->tid, (int)argument(call, row->fd));
    /* Into a pipe, splice waits for its source. */
    if (call->call == CALL_splice && channel.kind == CHANNEL_PIPE)
        channel.write_limit = read_channel(call->pid, call->tid, (int)call->args[0]).read_limit;
    return channel;
}

static void assess_descriptor(const struct direct_call *call, struct fragility *out)
{
    const struct transfer_row *row = &rows[call->call];
    const struct channel channel = channel_of(call);
    const uint64_t whole = whole_result(call);

    if (channel.nonblocking || (message_flags(call) & MSG_DONTWAIT))
        return;
    out->limit = row->reads ? channel.read_limit : channel.write_limit;
    out->expired = channel.kind == CHANNEL_TERMINAL ? 0 : -EAGAIN;
    if (out->limit != FOREVER || channel.hides_settings)
        out->harm = HARM_RENEWED_LIMIT;
    if (channel.kind == CHANNEL_UNKNOWN || channel.kind == CHANNEL_FILE)
        out->harm = HARM_UNKNOWN;
    if (row->reads && channel.waits_for_more && whole > 1)
        out->harm = HARM_SHORT_COUNT;
    if (!is_piecemeal(call, &channel, whole))
        return;
    out->harm = HARM_SHORT_COUNT;
    out->whole = can_be_finished(call, &channel) ? whole : 0;
    out->may_end_short = out->limit != FOREVER || channel.hides_settings ||
                         row->shape == MESSAGES || call->call == CALL_splice ||
                         (row->reads && channel.is_local);
    /* There the limit is for each wait, and not for the whole call. */
    if (row->shape == MESSAGES || (!row->reads && channel.is_local))
        out->limit = FOREVER;
}

void assess_transfer(const struct direct_call *call, struct fragility *fragility)
{
    const enum shape shape = rows[call->call].shape;

    if (shape == RING) {
        assess_ring(call, fragility);
    } else if (shape != EVENTS) {
        assess_descriptor(call, fragility);
    } else if (whole_result(call) > 1) {
        fragility->harm = HARM_SHORT_COUNT;
        fragility->whole = whole_result(call);
    }
}

/* ---- The call for the remainder ---- */

/* The program's own vector cannot be changed, so each segment gets a call of its own. */
static uint64_t remainder_of_bytes(const struct direct_call *call, uint64_t done,
                                   struct direct_call *remainder)
{
    const struct transfer_row *row = &rows[call->call];
    struct io_segment left = {0};

    if (row->shape == BUFFER)
        left = (struct io_segment){argument(call, row->data) + done, whole_result(call) - done};
    else
        walk_vector(call, done, &left);
    if (row->message_flags) {
        remainder->call = row->reads ? CALL_recvfrom : CALL_sendto;
        remainder->args[3] = message_flags(call) & ~(unsigned)MSG_FASTOPEN;
        remainder->args[4] = remainder->args[5] = 0;
    } else if (row->shape == VECTOR) {
        remainder->call = row->reads ? CALL_read : CALL_write;
    }
    remainder->args[rows[remainder->call].data - 1] = left.address;
    return remainder->args[rows[remainder->call].count - 1] = left.size;
}

uint64_t transfer_remainder(const struct direct_call *call, uint64_t done,
                            struct direct_call *remainder)
{
    const struct transfer_row *row = &rows[call->call];

    *remainder = *call;
    if (row->shape == BUFFER || row->shape == VECTOR || row->shape == MESSAGE)
        return remainder_of_bytes(call, done, remainder);
    if (row->shape == RING) {
        remainder->args[1] = 0;
        return UINT64_MAX;
    }
    if (row->shape == MESSAGES)
        remainder->args[1] += done * MMSGHDR_WORDS * call->arch->word_size;
    if (row->shape == EVENTS) {
        remainder->args[2] -= done;
        remainder->args[3] += done * sizeof(struct io_event);
    }
    /* The first call would not have waited for its pipe to be filled again. */
    if (call->call == CALL_splice)
        remainder->args[5] |= SPLICE_F_NONBLOCK;
    return remainder->args[row->count - 1] = whole_result(call) - done;
}
