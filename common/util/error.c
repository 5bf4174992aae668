#include <stdarg.h>
#include <stdio.h>

#include "util/util.h"

static __thread char message[LONGEST_ERROR];

void set_error(const char *format, ...)
{
    char words[sizeof(message)];
    const int saved = errno;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(words, sizeof(words), format, arguments);
    va_end(arguments);
    strlcpy(message, words, sizeof(message));
    errno = saved;
}

const char *proc_error(void)
{
    return message;
}
