/* read, write and setreg. */
#include <ctype.h>

#include "companions/pctl/pctl.h"
#include "control/changes.h"
#include "util/scan.h"

enum { MOST_BYTES = 64 << 20, BYTES_A_LINE = 16 };

static uint64_t address;
static size_t length;
static char *bytes;
static const char *register_name;
static uint64_t register_value;

static bool is_number(const char *text, unsigned base, uint64_t *out)
{
    return isxdigit((unsigned char)*text) && scan_number(&text, base, out) && !*text;
}

/* Always hexadecimal, since pmap and pstack print addresses with no 0x. */
static void take_range(const char *start, size_t size)
{
    if (!is_number(start, 16, &address))
        usage_error("'%s' is not an address: give it in hexadecimal", start);
    if (size - 1 > UINT64_MAX - address)
        usage_error("%zu bytes at %s pass the end of memory", size, start);
    length = size;
    bytes = malloc(size);
    need(bytes);
}

static void put_range(void)
{
    put_hex("address", address);
    put_uint("size", length);
}

void parse_read(char *const *words)
{
    if (option_is_given(OPTION_RAW) && cli.json)
        usage_error("--raw does not go with --json");
    take_range(words[0], parse_count("the length", words[1], 1, MOST_BYTES));
}

static void print_line(size_t offset, size_t count, int digits)
{
    const unsigned char *line = (const unsigned char *)bytes + offset;

    out_hex(address + offset, digits, false);
    out_char(' ');
    for (size_t i = 0; i < count; i++) {
        out_char(' ');
        out_hex(line[i], 2, false);
    }
    out_repeat(' ', 3 * (int)(BYTES_A_LINE - count) + 2);
    for (size_t i = 0; i < count; i++)
        out_char((char)(line[i] >= ' ' && line[i] <= '~' ? line[i] : '.'));
    out_char('\n');
}

int read_target_bytes(struct proc *proc, const struct proc_psinfo *info)
{
    TRY(proc_read(proc, address, bytes, length));
    TRY(proc_verify(proc));
    if (cli.json) {
        put_range();
        put_hex_bytes("bytes", bytes, length);
    } else if (option_is_given(OPTION_RAW)) {
        out_bytes(bytes, length);
    } else {
        const int digits = proc_word_size(proc) == 4 ? 8 : 16;

        print_header(info);
        for (size_t offset = 0; offset < length; offset += BYTES_A_LINE)
            print_line(offset, MIN(length - offset, BYTES_A_LINE), digits);
    }
    return 0;
}

void parse_write(char *const *words)
{
    const char *digits = words[1];
    const size_t count = strlen(digits);

    if (count == 0 || count % 2 || strspn(digits, "0123456789abcdefABCDEF") != count)
        usage_error("'%s' is not bytes: give two hexadecimal digits for each, in memory order and "
                    "with no 0x",
                    digits);
    take_range(words[0], count / 2);
    for (size_t i = 0; i < length; i++)
        bytes[i] = (char)(digit_value(digits[2 * i]) << 4 | digit_value(digits[2 * i + 1]));
}

static int overwrite(struct proc *operand, struct proc *stopped)
{
    AUTO_FREE char *old = scoped(malloc(length));

    (void)operand;
    need(old);
    const int error = proc_read(stopped, address, old, length);
    if (error == EIO)
        return fail(EIO, "not all of the %zu bytes at 0x%" PRIx64 " are mapped", length, address);
    TRY(error);
    TRY(proc_write(stopped, address, bytes, length));
    if (cli.json) {
        put_range();
        put_hex_bytes("old", old, length);
        put_hex_bytes("new", bytes, length);
    }
    return 0;
}

int write_target_bytes(struct proc *proc, const struct proc_psinfo *info)
{
    (void)info;
    return with_process_stopped(proc, overwrite);
}

void parse_setreg(char *const *words)
{
    const char *value = words[1];

    register_name = words[0];
    /* An address as pstack prints it must not pass for a decimal number. */
    const bool is_hex = after_prefix(value, "0x");
    if (!is_number(value, is_hex ? 16 : 10, &register_value) ||
        (!is_hex && value[0] == '0' && value[1]))
        usage_error("'%s' is not a value: give it in decimal, or in hexadecimal after 0x", value);
}

static int change_register(struct proc *operand, struct proc *stopped)
{
    AUTO_VECTOR struct vector tids = {0};
    uint64_t old;
    uint64_t new;

    TRY(list_user_threads(operand, &tids));
    if (tids.count > 1)
        return fail(EINVAL, "that is %zu threads; name one, as PID/TID", tids.count);
    if (proc_word_size(stopped) == 4 && register_value > UINT32_MAX)
        return fail(ERANGE, "its registers have 32 bits");

    const pid_t tid = *(const pid_t *)tids.items;
    TRY(proc_get_register(stopped, tid, register_name, &old));
    TRY(set_register_in_any_stop(stopped, tid, register_name, register_value));
    TRY(proc_get_register(stopped, tid, register_name, &new));
    if (cli.json) {
        put_int("tid", tid);
        put_string("register", register_name);
        put_hex("old", old);
        put_hex("new", new);
    }
    return 0;
}

int set_register(struct proc *proc, const struct proc_psinfo *info)
{
    (void)info;
    return with_process_stopped(proc, change_register);
}
