/*
 * From a position in a script to its line. V8 lists the ends of lines only once something has asked
 * for one, so they are counted in the source, which it always keeps.
 */
#include "stacks/runtimes/node/v8.h"

enum { CHUNK = 4096, UNITS_A_STEP = 16, MOST_SCRIPTS = 4096, MOST_LINES = 4 << 20 };
enum { LINE_SEPARATOR = 0x2028, PARAGRAPH_SEPARATOR = 0x2029 };

struct script_lines {
    /* Another script may come to lie at the address, but each has a number of its own. */
    uint64_t address;
    int32_t id, length;
    uint32_t counted;   /* how far the source has been read */
    struct vector ends; /* of uint64_t: the position of the last character of each line */
};

void v8_forget_lines(struct v8 *v8)
{
    FOR_EACH_IN(struct script_lines, lines, &v8->scripts)
        vector_deinit(&lines->ends);
    vector_deinit(&v8->scripts);
    v8->scripts = (struct vector){0};
    v8->kept_lines = 0;
}

static struct script_lines *lines_of(struct v8 *v8, struct v8_object script, int32_t length)
{
    const struct script_lines wanted = {script.address, v8_integer_in(v8, script, SCRIPT_ID),
                                        .length = length};

    if (v8->scripts.count == MOST_SCRIPTS || v8->kept_lines > MOST_LINES)
        v8_forget_lines(v8);
    FOR_EACH_IN(struct script_lines, lines, &v8->scripts)
        if (lines->address == wanted.address && lines->id == wanted.id && lines->length == length)
            return lines;
    if (VECTOR_ADD(&v8->scripts, wanted) != 0)
        return NULL;
    return (struct script_lines *)v8->scripts.items + v8->scripts.count - 1;
}

static bool count_chunk(struct v8 *v8, struct v8_object source, struct script_lines *lines)
{
    /* One more is read, since a carriage return ends a line only if no newline follows. */
    const uint32_t left = (uint32_t)lines->length - lines->counted;
    const uint32_t count = MIN(left, CHUNK);
    uint16_t units[CHUNK + 1];

    units[count] = 0;
    if (lines->ends.count > MOST_LINES || !spend(v8, count / UNITS_A_STEP) ||
        !v8_read_units(v8, source, lines->counted, MIN(left, CHUNK + 1), units))
        return false;
    for (uint32_t i = 0; i < count; i++) {
        const uint64_t position = lines->counted + i;

        if (units[i] != '\n' && (units[i] != '\r' || units[i + 1] == '\n') &&
            units[i] != LINE_SEPARATOR && units[i] != PARAGRAPH_SEPARATOR)
            continue;
        if (VECTOR_ADD(&lines->ends, position) != 0)
            return false;
        v8->kept_lines++;
    }
    lines->counted += count;
    return true;
}

/* What is counted is kept, so it must not come from a place that the string has left meanwhile. */
static bool has_stayed(struct v8 *v8, struct v8_object source)
{
    uint64_t map;

    return heap_read_fresh(v8->heap, source.address, &map, sizeof(map)) && map == source.map + 1;
}

static bool count_up_to(struct v8 *v8, struct v8_object source, struct script_lines *lines,
                        uint32_t position)
{
    const struct script_lines before = *lines;
    bool is_good = true;

    while (is_good && lines->counted < position)
        is_good = count_chunk(v8, source, lines);
    if (is_good && (lines->counted == before.counted || has_stayed(v8, source)))
        return true;
    lines->counted = before.counted;
    lines->ends.count = before.ends.count;
    return false;
}

int32_t v8_line_at(struct v8 *v8, struct v8_object script, int32_t position)
{
    const struct v8_object source = v8_object_in(v8, script, v8->layout.script_source);
    const int32_t length = v8_string_length(v8, source);
    struct script_lines *lines =
        position >= 0 && position <= length ? lines_of(v8, script, length) : NULL;

    if (!lines || !count_up_to(v8, source, lines, (uint32_t)position))
        return -1;
    return (int32_t)vector_lower_bound(&lines->ends, sizeof(uint64_t), (uint64_t)position);
}
