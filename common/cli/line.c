#include "cli/line.h"

#include <bsd/stdlib.h>
#include <langinfo.h>
#include <locale.h>
#include <sys/ioctl.h>
#include <wchar.h>

#include "cli/text.h"

int terminal_line_width(void)
{
    const char *columns = getenv("COLUMNS");
    const int asked = columns ? (int)strtonum(columns, 1, INT_MAX, NULL) : 0;
    struct winsize window;

    if (asked > 0)
        return asked;
    return ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col ? window.ws_col
                                                                           : INT_MAX;
}

bool locale_is_utf8(void)
{
    return setlocale(LC_CTYPE, "") && equal(nl_langinfo(CODESET), "UTF-8");
}

void out_fitted(const char *text, int *room)
{
    enum { LONGEST_CHARACTER = 4 };

    for (size_t left = strlen(text); left > 0 && *room > 0;) {
        char shown[LONGEST_CHARACTER * LONGEST_ESCAPE];
        uint32_t code = 0;
        const size_t size = MAX(1, utf8_character(text, left, &code));
        const size_t length = escape_bytes(shown, text, size, false);
        /* Outside a UTF-8 locale no width is known, and most are 1. */
        const int columns = length == size ? abs(wcwidth((wchar_t)code)) : (int)length;

        if (columns <= *room)
            out_bytes(shown, length);
        *room -= MIN(columns, *room);
        text += size;
        left -= size;
    }
}
