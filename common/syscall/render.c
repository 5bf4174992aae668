/* The values that no table can describe. */
#include <sys/stat.h>
#include <sys/wait.h>

#include "syscall/decode.h"
#include "syscall/fields.h"
#include "util/signal_names.h"

void render_hex(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    add_number(to, name, PROC_VALUE_HEX, span_number(span));
}

void render_data(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    add_bytes(to, name, span.bytes, span.length, span.truncated);
}

void render_text(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    const size_t length = strnlen((const char *)span.bytes, span.length);
    add_bytes(to, name, span.bytes, length, span.truncated && length == span.length);
}

/* Strings one after another, as from listxattr. */
void render_names(struct decoder *decoder, struct builder *to, const char *name, struct span span)
{
    struct builder names = add_group(to, name, PROC_VALUE_LIST);
    size_t at = 0;

    for (size_t count = 0; at < span.length && count < decoder->limits->elements; count++) {
        const size_t length = strnlen((const char *)span.bytes + at, span.length - at);
        add_bytes(&names, NULL, span.bytes + at, length, false);
        at += length + 1;
    }
    if (at < span.length || span.truncated)
        mark_truncated(&names);
}

void render_signal(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    const uint64_t number = span_number(span);
    const int64_t signal = span.length > sizeof(int) ? (int64_t)number : (int)number;

    add_symbol(to, name, signal == (int)signal ? linux_signal_name((int)signal) : NULL, signal);
}

void render_sigset(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    add_signals(to, name, span_number(span));
}

void render_errno(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    const int error = (int)span_number(span);
    add_symbol(to, name, error > 0 ? proc_errno_name(error) : NULL, error);
}

static bool is_all_ones(struct span span)
{
    return span.length > 0 && span_number(span) == UINT64_MAX >> (64 - 8 * MIN(span.length, 8));
}

/* A user or a group, where -1 means "as it is". */
void render_owner(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    add_number(to, name, PROC_VALUE_INT, is_all_ones(span) ? UINT64_MAX : span_number(span));
}

void render_limit(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    if (is_all_ones(span))
        add_symbol(to, name, "RLIM_INFINITY", -1);
    else
        add_number(to, name, PROC_VALUE_UINT, span_number(span));
}

void render_wait_status(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    const int status = (int)span_number(span);
    struct builder record = add_group(to, name, PROC_VALUE_RECORD);

    if (WIFEXITED(status)) {
        add_number(&record, "exit_status", PROC_VALUE_INT, (uint64_t)WEXITSTATUS(status));
    } else if (WIFCONTINUED(status)) {
        add_number(&record, "continued", PROC_VALUE_BOOL, true);
    } else if (WIFSTOPPED(status)) {
        add_symbol(&record, "stop_signal", linux_signal_name(WSTOPSIG(status)), WSTOPSIG(status));
        if (status >> 16)
            add_enum(&record, "event", ptrace_events, status >> 16);
    } else {
        add_symbol(&record, "signal", linux_signal_name(WTERMSIG(status)), WTERMSIG(status));
        add_number(&record, "core_dumped", PROC_VALUE_BOOL, WCOREDUMP(status) != 0);
    }
}

/* A set of CPUs, nodes or descriptors. */
void render_bit_list(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    enum { MOST_BITS = 1024 };
    struct builder list = add_group(to, name, PROC_VALUE_LIST);
    size_t count = 0;

    for (size_t bit = 0; bit < span.length * 8 && count <= MOST_BITS; bit++)
        if ((span.bytes[bit / 8] >> bit % 8 & 1) && ++count <= MOST_BITS)
            add_number(&list, NULL, PROC_VALUE_UINT, bit);
    if (count > MOST_BITS || span.truncated)
        mark_truncated(&list);
}

/* The low halves of the three sets. Unless the header has version 1, the high halves follow. */
void render_capabilities(struct decoder *decoder, struct builder *to, const char *name,
                         struct span span)
{
    enum { VERSION_1 = 0x19980330 };
    static const char *const sets[] = {"effective", "permitted", "inheritable"};
    const struct span high =
        span_number(decoder_fetch(decoder, decoder->values[0], 4)) == VERSION_1
            ? (struct span){0}
            : decoder_fetch(decoder, decoder->values[1] + span.length, span.length);
    struct builder record = add_group(to, name, PROC_VALUE_RECORD);

    for (size_t i = 0; i < COUNT(sets); i++) {
        struct builder set = add_group(&record, sets[i], PROC_VALUE_FLAGS);
        for (uint64_t bits = span_number_at(span, 4 * i, 4) | span_number_at(high, 4 * i, 4) << 32;
             bits; bits &= bits - 1)
            add_enum(&set, NULL, capability_numbers, __builtin_ctzll(bits));
    }
}

void render_clone_flags(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    const int signal = (int)(span_number(span) & 0xff);
    struct builder flags = add_flags(to, name, clone_flags, span_number(span) & 0xffffff00);

    if (signal)
        add_symbol(&flags, NULL, linux_signal_name(signal), signal);
}

void render_ipc_flags(struct decoder *decoder, struct builder *to, const char *name,
                      struct span span)
{
    struct builder flags =
        add_flags(to, name, decoder->call == CALL_shmget ? shmget_flags : ipc_flags,
                  span_number(span) & ~(uint64_t)ACCESSPERMS);
    add_number(&flags, NULL, PROC_VALUE_OCTAL, span_number(span) & ACCESSPERMS);
}

/* A struct msgbuf: the call's size or result counts the text that follows the type. */
void render_queued_message(struct decoder *decoder, struct builder *to, const char *name,
                           struct span span)
{
    static const struct field type = LONG();
    const uint64_t length = decoder->returned ? decoder->result : decoder->values[2];
    const uint64_t address = decoder->values[1] + span.length;
    const struct span text = decoder_fetch(decoder, address, MIN(length, decoder->limits->data));
    struct builder record = add_group(to, name, PROC_VALUE_RECORD);

    decode_span(decoder, &record, "mtype", &type, span);
    if (text.bytes)
        add_bytes(&record, "mtext", text.bytes, text.length, text.length < length);
    else
        add_address_value(&record, "mtext", address);
}

void render_io_priority(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    enum { CLASS_SHIFT = 13 };
    struct builder record = add_group(to, name, PROC_VALUE_RECORD);

    add_enum(&record, "class", ioprio_classes, (int64_t)(span_number(span) >> CLASS_SHIFT));
    add_number(&record, "data", PROC_VALUE_UINT, span_number(span) % (1 << CLASS_SHIFT));
}

/* What FUTEX_WAKE_OP does to the second word, and how it tests the old value. */
void render_wake_operation(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    const uint64_t code = span_number(span);
    struct builder record = add_group(to, name, PROC_VALUE_RECORD);

    add_flags(&record, "op", futex_changes, code >> 28);
    add_number(&record, "oparg", PROC_VALUE_UINT, code >> 12 & 0xfff);
    add_enum(&record, "cmp", futex_comparisons, (int64_t)(code >> 24 & 0xf));
    add_number(&record, "cmparg", PROC_VALUE_UINT, code & 0xfff);
}

/* argv: pointers to strings, up to a null one. */
void render_vector(struct decoder *decoder, struct builder *to, const char *name, struct span span)
{
    enum { MOST_STRINGS = 1024 };
    const size_t word = decoder->arch->word_size;
    const uint64_t address = span_number(span);
    struct span pointer = address ? decoder_fetch(decoder, address, word) : (struct span){0};

    if (!pointer.bytes) {
        add_address_value(to, name, address);
        return;
    }
    struct builder list = add_group(to, name, PROC_VALUE_LIST);
    for (size_t i = 1; span_number(pointer) != 0 && i <= MOST_STRINGS; i++) {
        const struct span string = decoder_fetch_string(decoder, span_number(pointer), PATH_MAX);

        if (string.bytes)
            render_data(decoder, &list, NULL, string);
        else
            add_address_value(&list, NULL, span_number(pointer));
        pointer = decoder_fetch(decoder, address + i * word, word);
    }
    if (!pointer.bytes || span_number(pointer) != 0)
        mark_truncated(&list);
}
