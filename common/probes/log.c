#include "probes/log.h"

#include <stdio.h>

#include "probes/loader.h"

#ifdef PROCTOOLS_LIBRARY
void direct_bpf_log(void)
{
    libbpf_set_print(NULL);
}
#else
__attribute__((format(printf, 2, 0))) static int
say_everything(enum libbpf_print_level level, const char *format, va_list arguments)
{
    return level == LIBBPF_DEBUG ? 0 : vfprintf(stderr, format, arguments);
}

void direct_bpf_log(void)
{
    libbpf_set_print(getenv("PROCTOOLS_BPF_LOG") ? say_everything : NULL);
}
#endif
