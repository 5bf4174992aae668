/* The values that no table can describe. */
#include <linux/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>

#include "syscall/decode.h"
#include "syscall/fields.h"

static uint64_t whole(struct span span)
{
    return number_in(span, 0, span.length);
}

void render_hex(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    add_number(to, name, PROC_VALUE_HEX, whole(span));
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
    const int signal = (int)whole(span);
    add_symbol(to, name, proc_signal_name(NULL, signal), signal);
}

void render_sigset(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    add_signals(to, name, whole(span));
}

void render_file_mode(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    const uint64_t mode = whole(span);
    struct builder parts = add_group(to, name, PROC_VALUE_FLAGS);

    if (mode & S_IFMT)
        add_enum(&parts, NULL, file_formats, (int64_t)(mode & S_IFMT));
    add_number(&parts, NULL, PROC_VALUE_OCTAL, mode & ~(uint64_t)S_IFMT);
}

void render_device(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    struct builder numbers = add_group(to, name, PROC_VALUE_RECORD);

    add_number(&numbers, "major", PROC_VALUE_UINT, major(whole(span)));
    add_number(&numbers, "minor", PROC_VALUE_UINT, minor(whole(span)));
}

void render_limit(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    if (whole(span) == (span.length == 4 ? UINT32_MAX : UINT64_MAX))
        add_symbol(to, name, "RLIM_INFINITY", -1);
    else
        add_number(to, name, PROC_VALUE_UINT, whole(span));
}

void render_wait_status(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    const int status = (int)whole(span);
    struct builder record = add_group(to, name, PROC_VALUE_RECORD);

    if (WIFEXITED(status)) {
        add_number(&record, "exit_status", PROC_VALUE_INT, (uint64_t)WEXITSTATUS(status));
    } else if (WIFCONTINUED(status)) {
        add_number(&record, "continued", PROC_VALUE_BOOL, true);
    } else if (WIFSTOPPED(status)) {
        add_symbol(&record, "stop_signal", proc_signal_name(NULL, WSTOPSIG(status)),
                   WSTOPSIG(status));
    } else {
        add_symbol(&record, "signal", proc_signal_name(NULL, WTERMSIG(status)), WTERMSIG(status));
        add_number(&record, "core_dumped", PROC_VALUE_BOOL, WCOREDUMP(status) != 0);
    }
}

/* A set of descriptors, CPUs or nodes. */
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

/* The low halves of the three sets, then the high halves. */
void render_capabilities(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    static const char *const sets[] = {"effective", "permitted", "inheritable"};
    struct builder record = add_group(to, name, PROC_VALUE_RECORD);

    for (size_t i = 0; i < COUNT(sets); i++) {
        struct builder set = add_group(&record, sets[i], PROC_VALUE_FLAGS);
        for (uint64_t bits = number_in(span, 4 * i, 4) | number_in(span, 12 + 4 * i, 4) << 32; bits;
             bits &= bits - 1)
            add_enum(&set, NULL, capabilities, __builtin_ctzll(bits));
    }
}

void render_clone_flags(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    const int signal = (int)(whole(span) & 0xff);
    struct builder flags = add_flags(to, name, clone_flags, whole(span) & 0xffffff00);

    if (signal)
        add_symbol(&flags, NULL, proc_signal_name(NULL, signal), signal);
}

void render_ipc_flags(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    struct builder flags = add_flags(to, name, ipc_flags, whole(span) & ~(uint64_t)ACCESSPERMS);
    add_number(&flags, NULL, PROC_VALUE_OCTAL, whole(span) & ACCESSPERMS);
}

void render_ioctl_request(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    static const struct name directions[] = {NAMED(_IOC_READ), NAMED(_IOC_WRITE), END_NAMES};
    const uint64_t request = whole(span);

    if (name_of(ioctl_requests, request)) {
        add_enum(to, name, ioctl_requests, (int64_t)request);
        return;
    }
    struct builder parts = add_group(to, name, PROC_VALUE_RECORD);
    add_flags(&parts, "direction", directions, _IOC_DIR(request));
    add_number(&parts, "type", PROC_VALUE_HEX, _IOC_TYPE(request));
    add_number(&parts, "number", PROC_VALUE_UINT, _IOC_NR(request));
    add_number(&parts, "size", PROC_VALUE_UINT, _IOC_SIZE(request));
}

/* argv: pointers to strings, up to a null one. */
void render_vector(struct decoder *decoder, struct builder *to, const char *name, struct span span)
{
    enum { MOST_STRINGS = 1024 };
    const size_t word = decoder->arch->word_size;
    const uint64_t address = whole(span);
    struct span pointer = address ? fetch(decoder, address, word) : (struct span){0};

    if (!pointer.bytes) {
        add_address(to, name, address);
        return;
    }
    struct builder list = add_group(to, name, PROC_VALUE_LIST);
    for (size_t i = 1; whole(pointer) != 0 && i <= MOST_STRINGS; i++) {
        const struct span string = fetch_string(decoder, whole(pointer), PATH_MAX);

        if (string.bytes)
            render_data(decoder, &list, NULL, string);
        else
            add_address(&list, NULL, whole(pointer));
        pointer = fetch(decoder, address + i * word, word);
    }
    if (!pointer.bytes || whole(pointer) != 0)
        mark_truncated(&list);
}

/* The old form has words where the new has 64 bits, and its type last. */
static void add_dirents(struct decoder *decoder, struct builder *to, const char *name,
                        struct span span, bool old)
{
    const size_t width = old ? decoder->arch->word_size : 8;
    const size_t name_offset = 2 * width + (old ? 2 : 3);
    struct builder list = add_group(to, name, PROC_VALUE_LIST);
    size_t at = 0;

    for (size_t count = 0; at < span.length && count < decoder->limits->elements; count++) {
        const size_t length = number_in(span, at + 2 * width, 2);
        if (length <= name_offset || length > span.length - at)
            break;
        struct builder entry = add_group(&list, NULL, PROC_VALUE_RECORD);
        add_number(&entry, "d_ino", PROC_VALUE_UINT, number_in(span, at, width));
        add_enum(&entry, "d_type", dirent_types, span.bytes[at + (old ? length : name_offset) - 1]);
        render_text(decoder, &entry, "d_name",
                    (struct span){span.bytes + at + name_offset, length - name_offset, false});
        at += length;
    }
    if (at < span.length || span.truncated)
        mark_truncated(&list);
}

void render_dirents(struct decoder *decoder, struct builder *to, const char *name, struct span span)
{
    add_dirents(decoder, to, name, span, true);
}

void render_dirents64(struct decoder *decoder, struct builder *to, const char *name,
                      struct span span)
{
    add_dirents(decoder, to, name, span, false);
}
