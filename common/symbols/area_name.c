/* The grammar of an area. It is read from the right, since a name can hold almost anything. */
#include <ctype.h>

#include "symbols/area.h"
#include "util/scan.h"

static char *trimmed(char *text)
{
    size_t length = strlen(text);

    while (length > 0 && isspace((unsigned char)text[length - 1]))
        text[--length] = '\0';
    return text + strspn(text, " \t");
}

static bool is_hex(const char *text)
{
    return text[0] == '0' && (text[1] == 'x' || text[1] == 'X');
}

/* Decimal or 0x, with K, M or G in any of their spellings. */
static bool parse_bytes(const char *text, uint64_t *out)
{
    static const char units[] = "kmg";
    const unsigned base = is_hex(text) ? 16 : 10;

    text += base == 16 ? 2 : 0;
    if (!scan_number(&text, base, out))
        return false;
    skip_blanks(&text);
    const char *unit = *text ? strchr(units, tolower((unsigned char)*text)) : NULL;
    if (unit && __builtin_mul_overflow(*out, UINT64_C(1) << 10 * (unit - units + 1), out))
        return false;
    text += unit != NULL;
    return !*text || strcasecmp(text, "b") == 0 || (unit && strcasecmp(text, "ib") == 0);
}

/* The first or the last colon that is not half of C++'s "::" or in one of its "[abi:tag]". */
static char *lone_colon(char *text, bool last)
{
    char *found = NULL;

    for (char *at = text; (last || !found) && (at = strchr(at, ':')); at++)
        if (at[1] == ':')
            at++;
        else if (at - text < 4 || !after_prefix(at - 4, "[abi"))
            found = at;
    return found;
}

/* If a number follows the mark, cuts the text there and returns the number. */
static const char *cut_number(char *mark)
{
    const char *number = mark ? trimmed(mark + 1) : "";

    if (!mark || !isdigit((unsigned char)number[number[0] == '-']))
        return NULL;
    *mark = '\0';
    return number;
}

static int parse_address(const char *text, struct area_name *out)
{
    const char *digits = text + 2;

    if (!is_hex(text))
        return fail(EINVAL, "an address starts with 0x");
    if (!scan_number(&digits, 16, &out->address) || *digits)
        return fail(EINVAL, "'%s' is not an address", text);
    return out->size ? 0 : fail(EINVAL, "an address needs a size, as in %s:8", text);
}

int parse_area_name(struct arena *arena, const char *text, struct area_name *out)
{
    char *rest = arena_strdup(arena, text);

    *out = (struct area_name){0};
    if (!rest)
        return fail_memory();
    const char *size = cut_number(lone_colon(rest, true));
    if (size && !parse_bytes(size, &out->size))
        return fail(EINVAL, "'%s' is not a size, such as 8, 0x40 or 64K", size);
    if (size && out->size == 0)
        return fail(EINVAL, "its size is zero");
    const char *offset = cut_number(strrchr(rest, '+'));
    if (offset && !parse_bytes(offset, &out->offset))
        return fail(EINVAL, "'%s' is not an offset, such as 8 or 0x40", offset);

    char *colon = lone_colon(rest, false);
    if (colon) {
        *colon = '\0';
        out->scope = trimmed(rest);
        rest = colon + 1;
    }
    rest = trimmed(rest);
    rest += *rest == '&';
    if (!*rest || (colon && !*out->scope) || lone_colon(rest, false))
        return fail(EINVAL, "an area is [LIB:]SYMBOL[+OFFSET][:SIZE] or 0xADDRESS:SIZE");
    if (isdigit((unsigned char)*rest))
        return parse_address(rest, out);
    out->expression = rest;
    return 0;
}
