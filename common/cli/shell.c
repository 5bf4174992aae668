#include "cli/shell.h"

#include <stdio.h>

#include "cli/escape.h"

#define PLAIN_BYTES "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=.,:/@%"

/* The length of the character here if it is safe to show, else 0. */
static size_t printable(const char *text, bool only_ascii)
{
    uint32_t code;
    const size_t size = utf8_character(text, strnlen(text, 4), &code);

    return is_control_character(code) || (only_ascii && size > 1) ? 0 : size;
}

static bool is_printable(const char *word, bool only_ascii)
{
    for (size_t size; (size = printable(word, only_ascii)) > 0;)
        word += size;
    return *word == '\0';
}

static bool needs_quotes(const char *word, bool first)
{
    static const char *const reserved[] = {"case", "coproc",   "do",   "done",  "elif", "else",
                                           "esac", "fi",       "for",  "if",    "in",   "select",
                                           "then", "function", "time", "until", "while"};

    FOR_EACH(keyword, reserved)
        if (first && equal(word, *keyword))
            return true;
    return !word[0] || word[0] == '=' || word[strspn(word, PLAIN_BYTES)] ||
           (first && strpbrk(word, "=%"));
}

static void write_quoted(FILE *line, const char *word)
{
    fputc('\'', line);
    for (; *word; word++)
        if (*word == '\'')
            fputs("'\\''", line);
        else
            fputc(*word, line);
    fputc('\'', line);
}

/* Not $'...', which Debian's sh takes for a dollar and a string. */
static void write_printed(FILE *line, const char *word, bool only_ascii)
{
    size_t length = strlen(word);

    while (length > 0 && word[length - 1] == '\n')
        length--;
    fputs("\"$(printf '", line);
    for (size_t at = 0, size; at < length; at += MAX(size, 1)) {
        const bool special = strchr("'\\%!", word[at]) || (at == 0 && word[at] == '-');

        size = special ? 0 : printable(word + at, only_ascii);
        if (size > 0)
            fwrite(word + at, 1, size, line);
        else if (word[at] == '\n' || word[at] == '\t')
            fputs(word[at] == '\n' ? "\\n" : "\\t", line);
        else
            fprintf(line, "\\%03o", (unsigned char)word[at]);
    }
    fputs("')", line);
    /*
     * $(...) drops the newlines at its end, so each is added after it. When a shell starts, IFS is
     * a space, a tab and a newline, so IFS without its first two bytes is a newline.
     */
    for (; word[length]; length++)
        fputs("${IFS#??}", line);
    fputc('"', line);
}

char *shell_line(const char *const *words, bool only_ascii)
{
    char *text = NULL;
    size_t length;
    FILE *line = open_memstream(&text, &length);

    if (!line)
        return NULL;
    for (const char *const *word = words; *word; word++) {
        if (word != words)
            fputc(' ', line);
        if (!needs_quotes(*word, word == words))
            fputs(*word, line);
        else if (is_printable(*word, only_ascii))
            write_quoted(line, *word);
        else
            write_printed(line, *word, only_ascii);
    }
    const bool failed = ferror(line);
    if (fclose(line) == 0 && !failed)
        return text;
    free(text);
    return NULL;
}
