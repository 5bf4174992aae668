/* Properties of the grammar of areas, and of the plain names that they are matched by. */
#include <inttypes.h>
#include <stdio.h>

#include "symbols/area.h"
#include "symbols/by_name.h"
#include "tests/unit/property.h"

static void round_trip(void)
{
    static const char *const scopes[] = {"", "libc", "libstdc++.so.6", "/opt/x-1/lib.so", "a.c"};
    static const char *const expressions[] = {
        "x", "count.0", "a::b<int, 3>::c", "rows[10].next->x", "f(int, char*)", "s[abi:cxx11]"};
    AUTO_ARENA struct arena arena = {0};
    const char *scope = ONE_OF(scopes);
    const char *expression = ONE_OF(expressions);
    const uint64_t offset = below(2) ? any_number() : 0;
    const uint64_t kilobytes = below(2) ? any_number() >> 10 : 0;
    char offset_text[24] = "";
    char size_text[24] = "";
    struct area_name name;
    char text[128];

    if (offset)
        snprintf(offset_text, sizeof(offset_text), below(2) ? "+%" PRIu64 : " + 0X%" PRIX64,
                 offset);
    if (kilobytes)
        snprintf(size_text, sizeof(size_text), below(2) ? ":%" PRIu64 "k" : ": %" PRIu64 " KiB",
                 kilobytes);
    snprintf(text, sizeof(text), "%s%s%s%s%s", scope, scope[0] ? ":" : "", expression, offset_text,
             size_text);
    expect(parse_area_name(&arena, text, &name) == 0);
    expect(equal(name.scope ? name.scope : "", scope) && equal(name.expression, expression));
    expect(name.offset == offset && name.size == kilobytes << 10);
}

/* What is accepted is a piece of the text, or an address with a size. */
static void any_name(void)
{
    static const char *const pieces[] = {":", "::", "+", "0x", "1",     "K",       " ", "a",
                                         ".", "(",  ")", "<",  "[abi:", ") const", "]", ".llvm"};
    AUTO_ARENA struct arena arena = {0};
    char plain[LONGEST_PLAIN_NAME];
    struct area_name name;
    char text[24];

    any_text(text, sizeof(text), pieces, COUNT(pieces));
    if (parse_area_name(&arena, text, &name) == 0)
        expect(name.expression ? name.expression[0] && strstr(text, name.expression)
                               : name.size > 0);
    plain_symbol(text, plain);
    expect(strlen(plain) <= strlen(text) && strstr(plain, unqualified_name(plain)));
}

int main(int argc, char **argv)
{
    static const struct property all[] = {{"round-trip", round_trip, 5000},
                                          {"any", any_name, 50000}};

    return run_trials(all, COUNT(all), argc, argv);
}
