#include "cli/text.h"

#include <stdarg.h>
#include <stdio.h>

void out_printf(const char *format, ...)
{
    AUTO_FREE char *large = NULL;
    char small[256];
    va_list arguments;

    va_start(arguments, format);
    int length = vsnprintf(small, sizeof(small), format, arguments);
    va_end(arguments);
    if (length >= (int)sizeof(small)) {
        va_start(arguments, format);
        length = vasprintf(&large, format, arguments);
        va_end(arguments);
    }
    need(length >= 0);
    out_bytes(large ? large : small, (size_t)length);
}

static void write_escaped(const char *bytes, size_t length, bool in_quotes)
{
    char small[256 * LONGEST_ESCAPE];
    AUTO_FREE char *large =
        length > sizeof(small) / LONGEST_ESCAPE ? reallocarray(NULL, length, LONGEST_ESCAPE) : NULL;
    char *escaped = large ? large : small;

    need(large || length <= sizeof(small) / LONGEST_ESCAPE);
    out_bytes(escaped, escape_bytes(escaped, bytes, length, in_quotes));
}

void out_escaped(const char *text)
{
    if (text)
        write_escaped(text, strlen(text), false);
    else
        out_char('-');
}

void out_escaped_bytes(const char *bytes, size_t length)
{
    write_escaped(bytes, length, false);
}

void out_quoted(const char *bytes, size_t length)
{
    out_char('"');
    write_escaped(bytes, length, true);
    out_char('"');
}

void out_repeat(char c, int count)
{
    while (count-- > 0)
        out_char(c);
}

void out_pad(size_t start, int width)
{
    out_repeat(' ', width - (int)MIN(out_position() - start, INT32_MAX));
}

static size_t count_digits(uint64_t number)
{
    const uint64_t tenth = number / 10;
    size_t digits = 1;

    for (uint64_t power = 1; power <= tenth; power *= 10)
        digits++;
    return digits;
}

/* Writes the last `digits` digits of a number, and returns where they end. */
static char *format_digits(char *text, uint64_t number, size_t digits)
{
    for (size_t i = digits; i > 0; i--, number /= 10)
        text[i - 1] = (char)('0' + number % 10);
    return text + digits;
}

char *format_integer(char *text, uint64_t number)
{
    return format_digits(text, number, count_digits(number));
}

char *format_decimal(char *text, uint64_t count, uint64_t per_unit)
{
    uint64_t fraction = count % per_unit;
    char *end = format_integer(text, count / per_unit);

    if (fraction == 0)
        return end;
    size_t places = count_digits(per_unit) - 1;
    for (; fraction % 10 == 0; fraction /= 10)
        places--;
    *end = '.';
    return format_digits(end + 1, fraction, places);
}

static void write_decimal(uint64_t count, uint64_t per_unit, int width)
{
    char text[LONGEST_DECIMAL];
    const size_t length = (size_t)(format_decimal(text, count, per_unit) - text);

    out_repeat(' ', width - (int)length);
    out_bytes(text, length);
}

void out_number(uint64_t number, int width)
{
    if (number != PROC_UNKNOWN) {
        write_decimal(number, 1, width);
        return;
    }
    out_repeat(' ', width - 1);
    out_char('-');
}

void out_known(int64_t number)
{
    out_number(number < 0 ? PROC_UNKNOWN : (uint64_t)number, 0);
}

void out_hex(uint64_t number, int digits, bool upper_case)
{
    const char *alphabet = upper_case ? "0123456789ABCDEF" : "0123456789abcdef";
    char text[16];
    size_t first = sizeof(text);

    do {
        text[--first] = alphabet[number & 15];
        number >>= 4;
    } while (first > 0 && (number > 0 || (int)(sizeof(text) - first) < digits));
    out_bytes(text + first, sizeof(text) - first);
}

void out_seconds(uint64_t nanoseconds)
{
    write_decimal(nanoseconds, NS_PER_SEC, 0);
}

static void write_signal(const struct proc *proc, int signal, size_t skipped)
{
    const char *name = proc_signal_name(proc, signal);

    if (name)
        out_text(name + skipped);
    else
        out_known(signal);
}

static void write_signals(const struct proc *proc, const struct proc_set *signals, size_t skipped)
{
    const char *separator = "";

    for (int signal = 0; (signal = proc_set_next(signals, signal)) > 0; separator = ",") {
        const char *name = proc_signal_name(proc, signal);
        int last = signal;

        while (name && after_prefix(name, "SIGRT") && proc_set_has(signals, last + 1))
            last++;
        out_text(separator);
        write_signal(proc, signal, skipped);
        if (last > signal + 2) {
            out_text("..");
            write_signal(proc, signal = last, skipped);
        }
    }
}

void out_signals(const struct proc *proc, const struct proc_set *signals)
{
    write_signals(proc, signals, 0);
}

void out_bare_signals(const struct proc *proc, const struct proc_set *signals)
{
    write_signals(proc, signals, strlen("SIG"));
}

void out_warning(const char *text)
{
    static int colour = -1;

    if (colour < 0) {
        const char *refusal = getenv("NO_COLOR");
        const char *terminal = getenv("TERM");
        colour =
            !(refusal && refusal[0]) && terminal && !equal(terminal, "dumb") && out_is_terminal();
    }
    out_text(colour ? "\033[1;31m" : "");
    out_text(text);
    out_text(colour ? "\033[m" : "");
}

static void write_members(const struct proc_value *group, const char *separator)
{
    for (const struct proc_value *member = group->members; member; member = member->next) {
        if (member->name) {
            out_text(member->name);
            out_char('=');
        }
        out_value(member);
        out_text(member->next || group->truncated ? separator : "");
    }
    out_text(group->truncated ? "..." : "");
}

void out_value(const struct proc_value *value)
{
    const bool negative = value->type == PROC_VALUE_INT && (int64_t)value->number < 0;

    switch (value->type) {
    case PROC_VALUE_NULL:
    case PROC_VALUE_FLOAT: /* cli/arguments.c has these */
    case PROC_VALUE_DOUBLE:
        out_char('-');
        break;
    case PROC_VALUE_BOOL:
        out_text(value->number ? "yes" : "no");
        break;
    case PROC_VALUE_INT:
    case PROC_VALUE_UINT:
        out_text(negative ? "-" : "");
        write_decimal(negative ? 0 - value->number : value->number, 1, 0);
        break;
    case PROC_VALUE_HEX:
        out_text("0x");
        out_hex(value->number, 1, false);
        break;
    case PROC_VALUE_OCTAL:
        out_printf("0%03" PRIo64, value->number);
        break;
    case PROC_VALUE_TIME:
        out_seconds(value->number);
        out_char('s');
        break;
    case PROC_VALUE_STRING:
        out_quoted(value->bytes, value->length);
        out_text(value->truncated ? ".." : "");
        break;
    case PROC_VALUE_NAME:
        out_bytes(value->bytes, value->length);
        break;
    case PROC_VALUE_FLAGS:
        out_text(value->members ? "" : "0");
        write_members(value, "|");
        break;
    case PROC_VALUE_LIST:
    case PROC_VALUE_RECORD:
        out_char(value->type == PROC_VALUE_LIST ? '[' : '{');
        write_members(value, ", ");
        out_char(value->type == PROC_VALUE_LIST ? ']' : '}');
        break;
    }
}
