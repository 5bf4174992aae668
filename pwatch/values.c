/* The bytes of a hit as numbers: for the filters, and for the eye. */
#include <math.h>
#include <stdio.h>

#include "pwatch/pwatch.h"

enum { SHOWN_BYTES = 32 };

void parse_wanted_value(const char *text, struct wanted_value *out)
{
    const char *digits = text + (text[0] == '-' || text[0] == '+');
    const bool is_hex = digits[0] == '0' && (digits[1] | 0x20) == 'x';
    char *end;

    errno = 0;
    const uint64_t magnitude = strtoull(digits, &end, is_hex ? 16 : 10);
    const bool is_whole = !*end && digits[0] >= '0' && digits[0] <= '9';
    const bool negative = text[0] == '-' && magnitude > 0;
    if (is_whole && (errno || (negative && magnitude - 1 > INT64_MAX)))
        usage_error("--equals '%s' does not fit in 64 bits", text);
    *out = (struct wanted_value){true, is_whole, negative, negative ? 0 - magnitude : magnitude,
                                 strtod(text, &end)};
    if (*end || end == text)
        usage_error("--equals '%s' is not a number, such as 42, -1, 0xdeadbeef or 0.5", text);
}

static uint64_t unsigned_of(const uint8_t *bytes, size_t size)
{
    uint64_t value = 0;

    memcpy(&value, bytes, MIN(size, sizeof(value)));
    return value;
}

static int64_t signed_of(const uint8_t *bytes, size_t size)
{
    const unsigned spare = CHAR_BIT * (unsigned)(sizeof(uint64_t) - MIN(size, sizeof(uint64_t)));

    return (int64_t)(unsigned_of(bytes, size) << spare) >> spare;
}

static bool is_real(enum scalar scalar, size_t size)
{
    return scalar == SCALAR_FLOAT && (size == sizeof(float) || size == sizeof(double));
}

static double real_of(const uint8_t *bytes, size_t size)
{
    float narrow;
    double wide;

    memcpy(size == sizeof(narrow) ? (void *)&narrow : &wide, bytes, size);
    return size == sizeof(narrow) ? narrow : wide;
}

static bool is_asked_value(const uint8_t *bytes, size_t size, enum scalar scalar)
{
    const struct wanted_value *value = &pwatch_options.value;

    if (is_real(scalar, size) && isnan(value->real))
        return isnan(real_of(bytes, size));
    if (is_real(scalar, size))
        return real_of(bytes, size) == (size == sizeof(float) ? (float)value->real : value->real);
    for (size_t i = sizeof(uint64_t); i < size; i++)
        if (bytes[i] != (value->negative ? UINT8_MAX : 0))
            return false;
    return value->is_integer &&
           value->integer ==
               (value->negative ? (uint64_t)signed_of(bytes, size) : unsigned_of(bytes, size));
}

/* An area that fits in a word is one number, however little of it is touched. */
static bool leaves_asked_value(const struct watch_event *event)
{
    const struct place *place = &event->area->place;
    const struct proc_watch_hit *hit = &event->hit;
    const uint8_t *bytes = hit->new_bytes;

    if (!bytes || hit->access == PROC_WATCH_EXEC || hit->nbytes == 0)
        return false;
    if (place->size > sizeof(uint64_t))
        return is_asked_value(bytes, hit->nbytes, SCALAR_UNKNOWN);
    return event->whole && is_asked_value(event->whole, place->size, place->scalar);
}

bool hit_changes_value(const struct proc_watch_hit *hit)
{
    if (hit->old_bytes && hit->new_bytes &&
        memcmp(hit->old_bytes, hit->new_bytes, hit->nbytes) != 0)
        return true;
    return hit->access == PROC_WATCH_WRITE &&
           (!hit->old_bytes || !hit->new_bytes || hit->nbytes < hit->size);
}

bool is_wanted_hit(const struct watch_event *event)
{
    return (!pwatch_options.changes || hit_changes_value(&event->hit)) &&
           (!pwatch_options.value.given || leaves_asked_value(event));
}

static void print_bytes(const uint8_t *bytes, const struct proc_watch_hit *hit)
{
    const size_t shown = MIN(hit->nbytes, SHOWN_BYTES);

    out_char('[');
    for (size_t i = 0; i < shown; i++) {
        out_text(i > 0 && i % sizeof(uint64_t) == 0 ? " " : "");
        out_hex(bytes[i], 2, false);
    }
    out_text(shown < hit->size ? "...]" : "]");
}

/* With as few digits as tell it from its neighbours. */
static void print_real(double value, size_t size)
{
    enum { FEWEST = 6, MOST = 17 };
    char text[40];

    for (int digits = FEWEST; digits <= MOST; digits++) {
        snprintf(text, sizeof(text), "%.*g", digits, value);
        if ((size == sizeof(float) ? strtof(text, NULL) : strtod(text, NULL)) == value)
            break;
    }
    out_text(text);
}

void print_hit_value(const struct watch_event *event, const uint8_t *bytes)
{
    const size_t size = event->hit.size;
    const struct place *place = &event->area->place;
    const enum scalar scalar = size == place->size ? place->scalar : SCALAR_UNKNOWN;

    if (!bytes) {
        out_char('-');
    } else if (size > sizeof(uint64_t) || !powerof2(size)) {
        print_bytes(bytes, &event->hit);
    } else if (is_real(scalar, size)) {
        print_real(real_of(bytes, size), size);
    } else if (scalar == SCALAR_SIGNED) {
        out_printf("%" PRId64, signed_of(bytes, size));
    } else {
        const uint64_t value = unsigned_of(bytes, size);
        /* With no type to go by, a large number is more likely an address or a pattern. */
        const bool in_hex =
            scalar == SCALAR_POINTER || (scalar != SCALAR_UNSIGNED && value >= 1U << 24);

        out_printf(in_hex ? "0x%" PRIx64 : "%" PRIu64, value);
    }
}
