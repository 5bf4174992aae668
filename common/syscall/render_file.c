/* The values of files and descriptors that no table can describe. */
#include <linux/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "syscall/decode.h"
#include "syscall/fields.h"

void render_file_mode(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    const uint64_t mode = span_number(span);
    struct builder parts = add_group(to, name, PROC_VALUE_FLAGS);

    if (mode & S_IFMT)
        add_enum(&parts, NULL, file_formats, (int64_t)(mode & S_IFMT));
    add_number(&parts, NULL, PROC_VALUE_OCTAL, mode & ~(uint64_t)S_IFMT);
}

void render_device(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    struct builder numbers = add_group(to, name, PROC_VALUE_RECORD);

    add_number(&numbers, "major", PROC_VALUE_UINT, major(span_number(span)));
    add_number(&numbers, "minor", PROC_VALUE_UINT, minor(span_number(span)));
}

/* What is mounted: a path if it looks like one, and otherwise a mere label such as "tmpfs". */
void render_source(struct decoder *decoder, struct builder *to, const char *name, struct span span)
{
    render_data(decoder, to, name, span);
    if (span.length > 0 && span.bytes[0] == '/')
        set_last_role(to, PROC_ROLE_PATH);
}

void render_descriptor_set(struct decoder *decoder, struct builder *to, const char *name,
                           struct span span)
{
    render_bit_list(decoder, to, name, span);
    for (const struct proc_value *fd = to->last ? to->last->members : NULL; fd; fd = fd->next)
        ((struct proc_value *)fd)->role = PROC_ROLE_DESCRIPTOR;
}

/* Of a set that is too long to show, what matters after the call is the entries that are ready. */
void render_poll_set(struct decoder *decoder, struct builder *to, const char *name,
                     struct span span)
{
    enum { ENTRY = 8, REVENTS = 6 };
    const size_t most = decoder->limits->elements;
    const bool too_long = span.length / ENTRY > most;
    const bool only_ready = too_long && decoder->returned && decoder->result > 0;
    struct builder list = add_group(to, name, PROC_VALUE_LIST);

    for (size_t at = 0, count = 0; at < span.length && count < most; at += ENTRY) {
        if (only_ready && span_number_at(span, at + REVENTS, 2) == 0)
            continue;
        decode_span(decoder, &list, NULL,
                    decoder->returned ? &poll_result_layout : &poll_entry_layout,
                    span_part(span, at, ENTRY));
        count++;
    }
    if (too_long || span.truncated)
        mark_truncated(&list);
}

void render_ioctl_request(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    static const struct name directions[] = {NAMED(_IOC_READ), NAMED(_IOC_WRITE), END_NAMES};
    const uint64_t request = span_number(span);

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

void render_quota_command(UNUSED_DECODER, struct builder *to, const char *name, struct span span)
{
    struct builder record = add_group(to, name, PROC_VALUE_RECORD);

    add_enum(&record, "subcmd", quota_commands, (int64_t)(span_number(span) >> 8));
    add_enum(&record, "type", quota_types, (int64_t)(span_number(span) & 0xff));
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
        const size_t length = span_number_at(span, at + 2 * width, 2);
        if (length <= name_offset || length > span.length - at)
            break;
        struct builder entry = add_group(&list, NULL, PROC_VALUE_RECORD);
        add_number(&entry, "d_ino", PROC_VALUE_UINT, span_number_at(span, at, width));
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

/* A struct statmount has the offsets of its strings, which follow it. */
void render_mount_status(struct decoder *decoder, struct builder *to, const char *name,
                         struct span span)
{
    enum { MASK = 8, STRINGS = 512 };
    static const struct {
        const char *name;
        uint16_t bit, offset;
    } strings[] = {{"mnt_root", 0x8, 104},
                   {"mnt_point", 0x10, 108},
                   {"fs_type", 0x20, 36},
                   {"mnt_opts", 0x80, 4},
                   {"sb_source", 0x200, 124}};
    const struct span whole = decoder_fetch(
        decoder, decoder->values[1], MIN(span_number_at(span, 0, 4), STRINGS + 4 * PATH_MAX));

    decode_span(decoder, to, name, &mount_status_layout, span);
    struct builder record = {to->arena, to->last, NULL};
    for (const struct proc_value *member = to->last ? to->last->members : NULL; member;
         member = member->next)
        record.last = (struct proc_value *)member;
    FOR_EACH(string, strings)
        if (whole.bytes && (span_number_at(span, MASK, 8) & string->bit))
            render_text(
                decoder, &record, string->name,
                span_part(whole, STRINGS + span_number_at(whole, string->offset, 4), PATH_MAX));
}
