/* Which CPython it is, also in a program that has no symbols. */
#include <stdio.h>

#include "stacks/runtimes/python/layout.h"
#include "util/scan.h"

enum { ALPHA = 0xa, BETA = 0xb, CANDIDATE = 0xc, FINAL = 0xf };
enum { BANNER_SIZE = 256, SCAN_STEP = 1 << 16, MOST_SCANNED = 64 << 20 };

static const char level_names[16][3] = {[ALPHA] = "a", [BETA] = "b", [CANDIDATE] = "rc"};

/* Takes sys.version, such as "3.9.2 (default, Feb 28 2021, 17:03:44) \n[GCC 10.2.1]". 0 if the text
 * is something else. */
static uint32_t parse_banner(const char *text)
{
    const unsigned major = (unsigned)(text[0] - '0');
    uint64_t minor;
    uint64_t micro;
    uint64_t serial = 0;
    unsigned level = FINAL;

    text += strlen("3.");
    if ((major != 2 && major != 3) || !scan_number(&text, 10, &minor) || *text++ != '.' ||
        !scan_number(&text, 10, &micro) || minor > UINT8_MAX || micro > UINT8_MAX ||
        !(strstr(text, ") [") || strstr(text, ") \n[")))
        return 0;
    for (unsigned each = ALPHA; each <= CANDIDATE; each++) {
        const char *rest = after_prefix(text, level_names[each]);

        if (rest && scan_number(&rest, 10, &serial))
            level = each;
    }
    return (uint32_t)(major << 24 | minor << 16 | micro << 8 | level << 4 | (serial & 0xf));
}

/* `block` has room for SCAN_STEP + BANNER_SIZE bytes. */
static uint32_t scan_block(struct heap *heap, uint64_t address, uint64_t end, char *block)
{
    const size_t length = MIN(end - address, SCAN_STEP + BANNER_SIZE);

    heap_read_fresh(heap, address, block, length);
    for (size_t at = 0; at + 1 < length; at++) {
        if (block[at + 1] != '.')
            continue;
        char text[BANNER_SIZE] = "";

        memcpy(text, block + at, MIN(sizeof(text) - 1, length - at));
        const uint32_t hex = parse_banner(text);
        if (hex)
            return hex;
    }
    return 0;
}

static const struct region *data_at(const struct runtime *runtime, uint64_t address)
{
    const struct region *region = space_region(runtime->space, address);

    return region && !region->code ? region : NULL;
}

/*
 * Py_GetVersion() leaves that text in .bss, which begins in the mapping of the object's data and
 * goes on in the next. The search spreads from the mark, which is in one of the two.
 */
static int find_banner(struct runtime *runtime, uint32_t *hex)
{
    const struct region *own = data_at(runtime, runtime->mark);
    const struct region *before = own ? data_at(runtime, own->start - 1) : NULL;
    const struct region *after = own ? data_at(runtime, own->end) : NULL;
    AUTO_FREE char *block = scoped(malloc(SCAN_STEP + BANNER_SIZE));

    if (!block || !own)
        return block ? EAGAIN : fail_memory();
    const uint64_t start = (before ? before : own)->start;
    const uint64_t end = (after ? after : own)->end;

    for (uint64_t distance = 0; distance < MOST_SCANNED; distance += SCAN_STEP) {
        const uint64_t below = known_difference(runtime->mark - start, distance);

        if (distance >= end - runtime->mark && below == 0)
            return EAGAIN;
        if (distance < end - runtime->mark)
            *hex = scan_block(runtime->heap, runtime->mark + distance, end, block);
        if (!*hex && below > 0)
            *hex =
                scan_block(runtime->heap, start + known_difference(below, SCAN_STEP), end, block);
        if (*hex)
            return 0;
    }
    return fail(ENOTSUP, "its version cannot be told; the faulthandler module may show its frames");
}

static void name_version(struct runtime *runtime, const struct py_version *version)
{
    const uint32_t hex = version->hex;
    const char *level = level_names[hex >> 4 & 0xf];
    char stage[8] = "";

    if (level[0])
        snprintf(stage, sizeof(stage), "%.2s%u", level, hex & 0xf);
    snprintf(runtime->version, sizeof(runtime->version), "%u.%u.%u%s%s", hex >> 24,
             hex >> 16 & 0xff, hex >> 8 & 0xff, stage, version->is_free_threaded ? "t" : "");
}

int py_find_version(struct runtime *runtime, struct py_version *out)
{
    struct {
        char cookie[8];
        uint64_t hex, is_free_threaded;
        uint64_t interpreters[3]; /* before 3.13, one of these is the head of their list */
    } start;

    if (!heap_read(runtime->heap, runtime->mark, &start, sizeof(start)))
        return fail(ENOTSUP, "its state is not in the memory that can be read");
    if (memcmp(start.cookie, "xdebugpy", sizeof(start.cookie)) == 0) {
        *out = (struct py_version){(uint32_t)start.hex, start.is_free_threaded != 0};
    } else if (start.interpreters[0] || start.interpreters[1] || start.interpreters[2] ||
               runtime->mark == runtime_symbol(runtime, MARK_BEFORE_3_7)) {
        const uint64_t constant = runtime_symbol(runtime, "Py_Version");

        *out = (struct py_version){.hex = constant ? heap_u32(runtime->heap, constant) : 0};
        if (!out->hex)
            TRY(find_banner(runtime, &out->hex));
    } else {
        return EAGAIN;
    }
    name_version(runtime, out);
    if ((out->hex >> 4 & 0xf) < CANDIDATE)
        return fail(ENOTSUP,
                    "an alpha or beta is not read; the faulthandler module shows its frames");
    if (runtime_symbol(runtime, "_Py_NegativeRefcount"))
        return fail(ENOTSUP, "a debug build is not read; gdb's py-bt shows its frames");
    return 0;
}
