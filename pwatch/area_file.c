/* The file of --areas, as editors, shells and spreadsheets save it. */
#include <iconv.h>
#include <stdio.h>

#include "pwatch/pwatch.h"

enum { LARGEST_FILE = 1 << 26 };

/* Static, since a usage error can end us while they are in use. */
static char *as_saved, *converted;

static char *read_all(const char *path, size_t *length)
{
    FILE *file = equal(path, "-") ? stdin : fopen(path, "re");
    char *bytes = as_saved = malloc(LARGEST_FILE + 1);

    need(bytes);
    *length = file ? fread(bytes, 1, LARGEST_FILE + 1, file) : 0;
    if (!file || ferror(file))
        usage_error("cannot read %s: %s", path, strerror(last_errno()));
    if (*length > LARGEST_FILE)
        usage_error("%s is too large to be a list of areas", path);
    if (file != stdin)
        fclose(file);
    bytes[*length] = '\0';
    return bytes;
}

/* By its byte-order mark, or else by the zero half of a first character that is ASCII. */
static const char *wide_encoding(const char *bytes, size_t length)
{
    if (length < 2)
        return NULL;
    if (after_prefix(bytes, "\xff\xfe") || (bytes[0] && !bytes[1]))
        return "UTF-16LE";
    return after_prefix(bytes, "\xfe\xff") || (!bytes[0] && bytes[1]) ? "UTF-16BE" : NULL;
}

static char *read_text(const char *path)
{
    size_t length;
    char *text = read_all(path, &length);
    const char *encoding = wide_encoding(text, length);
    bool valid = true;

    if (encoding) {
        iconv_t converter = iconv_open("UTF-8", encoding);
        size_t room = 2 * length;
        char *from = text;
        char *to = text = converted = calloc(1, room + 1);

        need(text);
        if ((intptr_t)converter == -1)
            counted_lookup(NULL);
        valid = (intptr_t)converter != -1 && iconv(converter, &from, &length, &to, &room) == 0 &&
                iconv_close(converter) == 0;
        length = (size_t)(to - text);
    }
    if (!valid || strlen(text) != length)
        usage_error("%s is not text in UTF-8 or UTF-16", path);
    return text;
}

/* What cannot be seen becomes plain spaces: byte-order marks, and spaces from a web page. */
static void blank_invisible(char *text)
{
    static const char *const marks[] = {"\xef\xbb\xbf", "\xc2\xa0", "\xe2\x80\x8b", "\x1a"};

    FOR_EACH(mark, marks)
        for (char *at = text; (at = strstr(at, *mark));)
            memset(at, ' ', strlen(*mark));
}

/* Takes away blanks, empty cells and quotes. */
static char *bare(char *text)
{
    static const char around[] = " \t\f\v,;\"'";
    size_t length = strlen(text);

    while (length > 0 && strchr(around, text[length - 1]))
        text[--length] = '\0';
    return text + strspn(text, around);
}

/* "w", "-rw" or "read", if an area follows it. Returns 0 and takes nothing otherwise. */
static unsigned take_modes(char **line)
{
    static const char letters[] = "rRwWxX";
    const char *word = *line + (**line == '-');
    const size_t length = strcspn(word, " \t,;\"'");
    char *rest = bare((char *)word + length);
    unsigned modes = 0;

    for (unsigned mode = PROC_WATCH_READ; mode <= PROC_WATCH_EXEC; mode <<= 1)
        if (length == strlen(access_name(mode)) && !strncasecmp(word, access_name(mode), length))
            modes = mode;
    for (size_t i = 0; i < length && strspn(word, letters) == length; i++)
        modes |= 1U << (strchr(letters, word[i]) - letters) / 2;
    /* In "x + 8" and "w : 4" the letter is the variable. */
    if (!modes || !*rest || strchr("+:", *rest))
        return 0;
    *line = rest;
    return modes;
}

static void take_line(char *line, const char *where)
{
    /* A C++ name can hold "{lambda()#1}". */
    char *mark = strchr(line, '#');

    while (mark && mark > line && mark[-1] == ')')
        mark = strchr(mark + 1, '#');
    if (mark)
        *mark = '\0';
    line = bare(line);
    const unsigned modes = take_modes(&line);
    if (*line)
        add_area(line, modes ? modes : PROC_WATCH_WRITE, where);
}

void read_area_file(const char *path)
{
    char *text = read_text(path);
    const size_t before = pwatch_options.watch.requests.count;
    size_t number = 0;
    char where[256];

    blank_invisible(text);
    for (char *line = text, *next; *line; line = next) {
        char *end = line + strcspn(line, "\r\n");

        next = end + (after_prefix(end, "\r\n") ? 2 : *end != '\0');
        *end = '\0';
        snprintf(where, sizeof(where), "%.200s, line %zu: ", path, ++number);
        take_line(line, where);
    }
    if (pwatch_options.watch.requests.count == before)
        usage_error("%s names no area", path);
    free(as_saved);
    free(converted);
    as_saved = converted = NULL;
}
