/* Properties of the text and JSON writers. jansson's parser is the judge of JSON and of UTF-8. */
#include <jansson.h>
#include <stdio.h>
#include <sys/mman.h>

#include "cli/cli.h"
#include "tests/unit/property.h"
#include "util/scan.h"

/* DEL, CSI, a line separator and a right-to-left override. */
#define HARMFUL                                                                                    \
    "\x7f", "\xc2\x9b", "\xe2\x80\xa8", "\xe2\x80\xae" // NOLINT(misc-misleading-bidirectional)
#define PLAIN "a", " ", "x41", "n", "\xc3\xa9", "\xe6\x97\xa5", "\xf0\x9f\x90\xa7"

static const char *const harmful[] = {HARMFUL};
/* The last are a surrogate, an overlong slash, a code beyond Unicode and half a character. */
static const char *const pieces[] = {
    PLAIN,     HARMFUL, "\"", "\\", "\n", "\033[m", "\xed\xa0\x80", "\xc0\xaf", "\xf4\x90\x80\x80",
    "\xe6\x97"};

static bool jansson_accepts(const char *bytes, size_t length)
{
    json_t *string = json_stringn(bytes, length);
    const bool valid = string != NULL;

    json_decref(string);
    return valid;
}

static void expect_harmless(const char *text, size_t length)
{
    expect(jansson_accepts(text, length));
    for (size_t i = 0; i < length; i++)
        expect((unsigned char)text[i] >= ' ');
    FOR_EACH(piece, harmful)
        expect(!memmem(text, length, *piece, strlen(*piece)));
}

static size_t any_bytes(char *bytes, size_t size)
{
    const size_t length = any_text(bytes, 1 + below(size), pieces, COUNT(pieces));

    if (length > 0 && below(8) == 0)
        bytes[below(length)] = '\0';
    return length;
}

static char unescape(const char **cursor)
{
    static const char letters[] = "nrt\\\"";
    const char letter = *(*cursor)++;

    if (letter == 'x') {
        *cursor += 2;
        return (char)(digit_value((*cursor)[-2]) << 4 | digit_value((*cursor)[-1]));
    }
    const char *known = strchr(letters, letter);
    expect(letter && known);
    return "\n\r\t\\\""[known - letters];
}

/* Escaped text is harmless and gives its bytes back; plain text is left alone. */
static void escaping(void)
{
    static const char *const plain[] = {PLAIN};
    const bool in_quotes = below(2);
    char bytes[64];
    char text[sizeof(bytes) * LONGEST_ESCAPE + 1] = "";
    const size_t length = any_bytes(bytes, sizeof(bytes));
    size_t count = 0;

    expect_harmless(text, escape_bytes(text, bytes, length, in_quotes));
    for (const char *cursor = text; *cursor; count++) {
        const char c = *cursor++;
        expect(!(in_quotes && c == '"'));
        expect(count < length && bytes[count] == (c == '\\' ? unescape(&cursor) : c));
    }
    expect(count == length);

    const char *word = ONE_OF(plain);
    expect(escape_bytes(text, word, strlen(word), in_quotes) == strlen(word) &&
           after_prefix(text, word));
}

static int captured = -1;

static void capture(void)
{
    if (captured < 0)
        captured = memfd_create("output", MFD_CLOEXEC);
    expect(captured >= 0 && ftruncate(captured, 0) == 0 && lseek(captured, 0, SEEK_SET) == 0);
    out_redirect(captured, -1);
}

/* All that was written since capture(). The caller frees it. */
static char *written(void)
{
    out_flush();
    const off_t size = lseek(captured, 0, SEEK_CUR);
    char *text = size < 0 ? NULL : calloc((size_t)size + 1, 1);

    expect(text && pread(captured, text, (size_t)size, 0) == size);
    return text;
}

/* The hand-made number columns are those of printf. */
static void columns(void)
{
    const uint64_t number = any_number() >> 1;
    const int width = (int)below(17);
    const int long_width = (int)below(600);
    AUTO_FREE char *expected = NULL;

    capture();
    out_number(number, width);
    out_hex(number, width, false);
    out_hex(number, width, true);
    out_printf("%*d", long_width, width);
    AUTO_FREE char *text = written();
    expect(asprintf(&expected, "%*" PRIu64 "%0*" PRIx64 "%0*" PRIX64 "%*d", width, number, width,
                    number, width, number, long_width, width) > 0);
    expect(equal(text, expected));
}

/*
 * The writer gives jansson an allocator that forgets each row, so the model cannot be a jansson
 * tree. It is JSON text, made in the plainest way, and parsed once the writer is done.
 */
static FILE *model;
static bool with_escapes = true;

static void model_number(const char *key)
{
    static const int64_t edges[] = {INT64_C(1) << 53,
                                    (INT64_C(1) << 53) + 1,
                                    -(INT64_C(1) << 53),
                                    -(INT64_C(1) << 53) - 1,
                                    INT64_MIN,
                                    INT64_MAX,
                                    0,
                                    -1};
    const int64_t number = below(4) ? (int64_t)any_number() : ONE_OF(edges);

    put_int(key, number);
    if (number >= edges[2] && number <= edges[0])
        fprintf(model, "%" PRId64, number);
    else
        fprintf(model, "\"0x%" PRIx64 "\"", (uint64_t)number);
}

/* Any time below a million seconds is exact to the nanosecond. */
static void model_time(const char *key)
{
    const uint64_t time = any_number() % (1000000 * NS_PER_SEC);

    put_time(key, time);
    fprintf(model, "%" PRIu64, time / NS_PER_SEC);
    if (time % NS_PER_SEC)
        fprintf(model, ".%09" PRIu64, time % NS_PER_SEC);
}

static size_t character_length(const char *bytes, size_t length)
{
    for (size_t size = 1; size <= MIN(length, 4); size++)
        if (jansson_accepts(bytes, size))
            return size;
    return 0;
}

static void model_string(const char *key)
{
    char bytes[24];
    const size_t length = any_bytes(bytes, sizeof(bytes));

    put_bytes(key, bytes, length);
    fputc('"', model);
    for (size_t at = 0, size; at < length; at += MAX(size, 1)) {
        size = character_length(bytes + at, length - at);
        if (size > 1)
            fwrite(bytes + at, 1, size, model);
        else
            fprintf(model, "\\u%04x", size ? bytes[at] : 0xfffd);
    }
    fputc('"', model);
    if (!key || jansson_accepts(bytes, length))
        return;
    fprintf(model, ",\"%s_hex\":\"", key);
    for (size_t i = 0; i < length; i++)
        fprintf(model, "%02x", (unsigned char)bytes[i]);
    fputc('"', model);
}

/* The direct writer copies a long string in a different way than a short one. */
static void model_letters(const char *key)
{
    char letters[5000];
    const size_t length = below(below(50) ? 20 : sizeof(letters));

    for (size_t i = 0; i < length; i++)
        letters[i] = (char)('a' + below(26));
    put_bytes(key, letters, length);
    fprintf(model, "\"%.*s\"", (int)length, letters);
}

static void model_unknown(const char *key)
{
    put_uint(key, PROC_UNKNOWN);
    fputs("null", model);
}

enum group { OBJECT, ARRAY, ROWS };

static void model_members(enum group group, int depth);

static void model_group(const char *key, enum group group, int depth)
{
    static void (*const open_group[])(const char *) = {open_object, open_array, open_rows};

    open_group[group](key);
    model_members(group, depth);
    close_group();
}

static void model_members(enum group group, int depth)
{
    static void (*const scalars[])(const char *) = {model_string, model_number, model_time,
                                                    model_letters, model_unknown};
    const size_t first_scalar = with_escapes ? 0 : 1;
    static const char *const keys[] = {"a", "bcd", "efghi", "jklmnopqr", "longer_than_sixteen"};
    const size_t count = below(COUNT(keys) + 1);

    fputc(group == OBJECT ? '{' : '[', model);
    for (size_t i = 0; i < count; i++) {
        const char *key = group == OBJECT ? keys[i] : NULL;

        fputs(i ? "," : "", model);
        if (key)
            fprintf(model, "\"%s\":", key);
        if (group == ROWS || (depth < 4 && below(3) == 0))
            model_group(key, (enum group)below(depth == 0 ? 3 : 2), depth + 1);
        else
            scalars[first_scalar + below(COUNT(scalars) - first_scalar)](key);
    }
    fputc(group == OBJECT ? '}' : ']', model);
}

static json_t *parse(const char *text)
{
    json_set_alloc_funcs(malloc, free);
    return json_loads(text, JSON_REJECT_DUPLICATES | JSON_ALLOW_NUL, NULL);
}

/* Any mixture of members and streamed rows is one harmless line that parses to what was put. */
static void objects(void)
{
    AUTO_FREE char *expected = NULL;
    size_t size;

    model = open_memstream(&expected, &size);
    expect(model);
    capture();
    begin_object();
    model_members(OBJECT, 0);
    end_object();
    expect(fclose(model) == 0);

    AUTO_FREE char *line = written();
    json_t *got = parse(line);
    json_t *wanted = parse(expected);
    if (!json_equal(got, wanted))
        warnx("wrote %sand not %s", line, expected);
    expect(json_equal(got, wanted));
    expect(line[strlen(line) - 1] == '\n');
    expect_harmless(line, strlen(line) - 1);
    json_decref(got);
    json_decref(wanted);
}

static void direct_objects(void)
{
    json_write_directly(true);
    objects();
}

struct decimal {
    uint64_t count, per_unit;
    char text[48];
};

/* The text is made by printf from integers, so no double has a part in it. */
static struct decimal any_decimal(void)
{
    static const struct {
        uint64_t per_unit;
        int places;
    } units[] = {{100, 2}, {1000, 3}, {1000000, 6}, {NS_PER_SEC, 9}};
    static const uint64_t steps[] = {1, 10, 1000, 1000000, NS_PER_SEC};
    const size_t unit = below(COUNT(units));
    const uint64_t step = ONE_OF(steps);
    struct decimal decimal = {.count = MIN(any_number(), PROC_UNKNOWN - 1) / step * step,
                              .per_unit = units[unit].per_unit};
    int length = snprintf(decimal.text, sizeof(decimal.text), "%" PRIu64 ".%0*" PRIu64,
                          decimal.count / decimal.per_unit, units[unit].places,
                          decimal.count % decimal.per_unit);

    while (decimal.text[length - 1] == '0')
        length--;
    decimal.text[length - (decimal.text[length - 1] == '.')] = '\0';
    return decimal;
}

/* Both writers give this text for it: as a member, in a row, and beside a time since the epoch. */
static void expect_decimal(const struct decimal *decimal)
{
    AUTO_FREE char *expected = NULL;

    expect(asprintf(&expected,
                    "{\"time\":1798787208.123456,\"a\":%s,\"rows\":[{\"b\":[%s,\"1.50\"]}]}\n",
                    decimal->text, decimal->text) > 0);
    for (int direct = 0; direct <= 1; direct++) {
        json_write_directly(direct);
        capture();
        begin_object();
        put_time("time", UINT64_C(1798787208123456789));
        put_decimal("a", decimal->count, decimal->per_unit);
        open_rows("rows");
        open_object(NULL);
        open_array("b");
        put_decimal(NULL, decimal->count, decimal->per_unit);
        put_string(NULL, "1.50");
        close_group();
        close_group();
        close_group();
        end_object();

        AUTO_FREE char *line = written();
        if (!equal(line, expected))
            warnx("wrote %sand not %s", line, expected);
        expect(equal(line, expected));
    }
}

/* A fraction is the shortest decimal that is exact, and has no exponent. */
static void decimals(void)
{
    static const struct decimal planted[] = {
        {631 * NS_PER_US, NS_PER_SEC, "0.000631"}, /* as a double, 0.0006310000000000001 */
        {0, NS_PER_SEC, "0"},
        {1, NS_PER_SEC, "0.000000001"},
        {10 * NS_PER_SEC, NS_PER_SEC, "10"},
        {PROC_UNKNOWN - 1, NS_PER_SEC, "18446744073.709551614"},
        {PROC_UNKNOWN, NS_PER_SEC, "null"},
    };
    const struct decimal decimal =
        (size_t)trial_number < COUNT(planted) ? planted[trial_number] : any_decimal();

    expect_decimal(&decimal);
}

/* Strings that need escapes are left out: there the writers choose different, equal spellings. */
static char *any_object_without_escapes(bool direct)
{
    with_escapes = false;
    model = fopen("/dev/null", "we");
    expect(model);
    json_write_directly(direct);
    capture();
    begin_object();
    model_members(OBJECT, 0);
    end_object();
    expect(fclose(model) == 0);
    return written();
}

/* Given the same calls, the two writers write the same bytes. */
static void agreement(void)
{
    unsigned short state[COUNT(trial_state)];

    memcpy(state, trial_state, sizeof(state));
    AUTO_FREE char *by_tree = any_object_without_escapes(false);
    memcpy(trial_state, state, sizeof(state));
    AUTO_FREE char *direct = any_object_without_escapes(true);
    if (!equal(by_tree, direct))
        warnx("the tree wrote %sand the direct writer %s", by_tree, direct);
    expect(equal(by_tree, direct));
}

/* An answer that fails at any depth can still be closed, with its whole rows and no part of one. */
static void unwinding(void)
{
    const size_t rows = below(4);

    capture();
    begin_object();
    open_rows("rows");
    for (size_t i = 0; i < rows; i++) {
        open_object(NULL);
        close_group();
    }
    for (size_t depth = below(5); depth > 0; depth--)
        open_object("inner");
    expect(unwind_object());
    put_bool("failed", true);
    end_object();

    AUTO_FREE char *line = written();
    json_t *got = parse(line);
    expect(json_array_size(json_object_get(got, "rows")) == rows);
    expect(json_is_true(json_object_get(got, "failed")));
    json_decref(got);
}

int main(int argc, char **argv)
{
    static const struct tool tool = {.name = "unit-writers"};
    static const struct property all[] = {
        {"escaping", escaping, 10000}, {"columns", columns, 1000},
        {"objects", objects, 2000},    {"direct", direct_objects, 2000},
        {"decimals", decimals, 5000},  {"agreement", agreement, 2000},
        {"unwinding", unwinding, 100}};

    cli.tool = &tool;
    return run_trials(all, COUNT(all), argc, argv);
}
