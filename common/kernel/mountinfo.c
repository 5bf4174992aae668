#include "kernel/mountinfo.h"

#include <sys/sysmacros.h>

#include "util/scan.h"

/* A blank, a tab, a newline and a backslash are written as three octal digits. */
static char *copy_unescaped(struct arena *arena, const char *word, size_t length)
{
    char *text = length ? arena_strndup(arena, word, length) : NULL;
    char *to = text;

    if (!text)
        return NULL;
    for (const char *from = text; *from; from++) {
        if (*from == '\\' && strspn(from + 1, "01234567") >= 3) {
            *to++ = (char)((from[1] - '0') << 6 | (from[2] - '0') << 3 | (from[3] - '0'));
            from += 3;
        } else {
            *to++ = *from;
        }
    }
    *to = '\0';
    return text;
}

char *scan_escaped_word(struct arena *arena, const char **cursor)
{
    const char *word;
    const size_t length = scan_word(cursor, &word);

    return copy_unescaped(arena, word, length);
}

static char *copy_option(struct arena *arena, const char *options, const char *key)
{
    const char *option = strstr(options, key);
    const char *value = option ? option + strlen(key) : NULL;

    return value ? copy_unescaped(arena, value, strcspn(value, ",")) : NULL;
}

/* "36 35 98:0 /top /point rw,noatime master:1 - ext4 /dev/vda rw" */
bool parse_mount_line(struct arena *arena, const char *line, struct mount_line *out)
{
    const char *type = strstr(line, " - ");
    uint64_t major_number;
    uint64_t minor_number;

    if (!type || !scan_number(&line, 10, &out->id) || !scan_number(&line, 10, &out->parent) ||
        !scan_number(&line, 10, &major_number) || !scan_char(&line, ':') ||
        !scan_number(&line, 10, &minor_number))
        return false;
    out->device = makedev((unsigned)major_number, (unsigned)minor_number);
    out->top = scan_escaped_word(arena, &line);
    out->point = scan_escaped_word(arena, &line);
    skip_words(&type, 1);
    out->type = scan_escaped_word(arena, &type);
    out->source = scan_escaped_word(arena, &type);
    out->propagates = strstr(line, " shared:") || strstr(line, " master:");
    out->upper = copy_option(arena, type, ",upperdir=");
    out->server = copy_option(arena, type, ",addr=");
    return out->top && out->point && out->type;
}
