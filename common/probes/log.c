#include "probes/log.h"

#include <stdio.h>

#include "probes/loader.h"

static __thread int logged_shortage;

/* libbpf turns some failures into others, but first it logs them, while errno still has the cause.
 */
__attribute__((format(printf, 2, 0))) static int take_line(enum libbpf_print_level level,
                                                           const char *format, va_list arguments)
{
    if (is_shortage(errno))
        logged_shortage = errno;
#ifdef PROCTOOLS_LIBRARY
    (void)level, (void)format, (void)arguments;
#else
    if (level != LIBBPF_DEBUG && getenv("PROCTOOLS_BPF_LOG"))
        return vfprintf(stderr, format, arguments);
#endif
    return 0;
}

void direct_bpf_log(void)
{
    errno = logged_shortage = 0;
    libbpf_set_print(take_line);
}

int shortage_in_bpf_log(void)
{
    return logged_shortage;
}
