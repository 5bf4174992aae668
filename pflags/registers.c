/* -r: a thread's registers, in text and in JSON. */
#include <stdio.h>

#include "pflags/pflags.h"

enum { LINE_BYTES = 16 };

struct register_progress {
    size_t shown, on_line; /* on_line: in bytes */
};

static const char *digits_of(const struct proc_register *reg, const char *format)
{
    static char text[2 * 256 + 3];
    const size_t size = MIN(reg->size, sizeof(text) / 2 - 2);

    strlcpy(text, "0x", sizeof(text));
    for (size_t i = 0; i < size; i++) {
        const uint8_t byte = reg->bytes[size - 1 - i];
        text[2 + 2 * i] = format[byte >> 4];
        text[3 + 2 * i] = format[byte & 15];
    }
    text[2 + 2 * size] = '\0';
    return text;
}

static int print_register(const struct proc_register *reg, void *context)
{
    struct register_progress *progress = context;
    const size_t room = reg->general ? reg->size : MAX(reg->size, LINE_BYTES / 2);

    if (reg->overlaid)
        return 0;
    if (progress->shown++ > 0 && progress->on_line + room > LINE_BYTES) {
        out_char('\n');
        progress->on_line = 0;
    }
    progress->on_line += room;
    out_printf("  %*s%%%s = %s", strlen(reg->name) < 3, "", reg->name,
               digits_of(reg, "0123456789ABCDEF"));
    return 0;
}

static int put_register(const struct proc_register *reg, void *context)
{
    struct register_progress *progress = context;
    const char *digits = digits_of(reg, "0123456789abcdef") + 2;
    char text[2 * 256 + 3];

    if (progress->shown++ == 0)
        open_object("registers");
    /* A general register is written as any address is, so that the two can be compared. */
    while (reg->general && digits[0] == '0' && digits[1])
        digits++;
    snprintf(text, sizeof(text), "0x%s", digits);
    put_string(sibling_key(reg->name, ""), text);
    return 0;
}

static void print_note(const char *label, const char *text)
{
    out_printf("\t%s: ", label);
    out_escaped(text);
    out_char('\n');
}

int show_registers(struct register_survey *survey, struct proc *proc,
                   const struct proc_lwpstatus *status, unsigned options)
{
    struct register_progress progress = {0};
    int error = fail(ENOENT, "the thread has ended");

    if (!(status->flags & PROC_ZOMBIE))
        error = survey_registers(survey, proc, status->tid, options,
                                 cli.json ? put_register : print_register, &progress);
    const char *missing = !error && survey->missing[0] ? survey->missing : NULL;
    if (cli.json) {
        if (error)
            put_null("registers");
        else
            close_group();
        put_string("registers_error", error ? proc_error() : NULL);
        put_string("registers_missing", missing);
    } else if (!error) {
        out_char('\n');
        if (missing)
            print_note("Incomplete", missing);
    } else if (!(status->flags & PROC_ZOMBIE)) {
        print_note("No registers", proc_error());
    }
    return error;
}
