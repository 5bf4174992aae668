/*
 * The C library cannot do this for us: c32rtomb() follows the caller's locale, and glibc's iconv()
 * loads modules that a static program or a slim container does not have.
 */
#include "stacks/runtimes/text.h"

enum { HIGH = 0xd800, LOW = 0xdc00, SURROGATES = 0x400, REPLACEMENT = 0xfffd, BEYOND = 0x110000 };

static uint32_t unit_at(const void *units, size_t index, enum text_form form)
{
    uint32_t unit = 0;

    memcpy(&unit, (const char *)units + index * form, form);
    return unit;
}

static size_t encode(uint32_t point, char *out)
{
    static const uint8_t leads[] = {0, 0, 0xc0, 0xe0, 0xf0};
    const size_t size = 1U + (point >= 0x80) + (point >= 0x800) + (point >= 0x10000);

    for (size_t i = size - 1; i > 0; i--, point >>= 6)
        out[i] = (char)(0x80 | (point & 0x3f));
    out[0] = (char)(leads[size] | point);
    return size;
}

size_t units_to_utf8(const void *units, size_t count, enum text_form form, char *out)
{
    size_t size = 0;

    for (size_t i = 0; i < count; i++) {
        uint32_t point = unit_at(units, i, form);

        if (form == UTF_16 && point - HIGH < SURROGATES && i + 1 < count &&
            unit_at(units, i + 1, form) - LOW < SURROGATES)
            point = 0x10000 + (point - HIGH) * SURROGATES + unit_at(units, ++i, form) - LOW;
        size += encode(point - HIGH < 2 * SURROGATES || point >= BEYOND ? REPLACEMENT : point,
                       out + size);
    }
    return size;
}

char *heap_text(struct heap *heap, struct arena *arena, uint64_t address, size_t count,
                enum text_form form, size_t *length)
{
    AUTO_FREE char *units = scoped(malloc(count * (form + LONGEST_UTF8) + 1));

    if (!units || !heap_read(heap, address, units, count * form))
        return NULL;
    char *converted = units + count * form;
    const size_t size = units_to_utf8(units, count, form, converted);
    char *text = arena_alloc(arena, size + 1);

    if (length)
        *length = size;
    return text ? memcpy(text, converted, size) : NULL;
}
